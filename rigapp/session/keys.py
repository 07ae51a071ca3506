"""The CURVE keys that let a console on another computer reach the rig.

A folder holds NAME.key (public) and NAME.key_secret for the rig and for each console.
"""

import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.auth.certs import create_certificates, load_certificate
from zmq.utils import z85

from rigapp.errors import RigError

RIG = "rig"
_LARGEST_BYTES = 10_000
_KEY = re.compile(rb"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


@dataclass(frozen=True)
class Keys:
    """One end's own pair, and the public keys of those it will talk to. All are Z85 text."""

    public: bytes
    secret: bytes = field(repr=False)
    trusted: tuple[bytes, ...]


def make_keys(folder: Path, name: str) -> None:
    """A pair for the console `name`, and one for the rig unless it has one. Nothing is overwritten."""
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", name) or name.lower() == RIG:
        raise RigError(f'--name is "{name}". Use up to 40 letters, digits, - or _, and not "{RIG}".')
    if _has_pair(folder, name):
        raise RigError(f'{folder} already has keys for "{name}". Add another console with --name.')
    folder.mkdir(0o700, parents=True, exist_ok=True)
    for owner in (RIG, name):
        if not _has_pair(folder, owner):
            (folder / f"{owner}.key_secret").touch(0o600, exist_ok=False)
            create_certificates(folder, owner)


def rig_keys(folder: Path) -> Keys:
    public, secret = _pair(folder / f"{RIG}.key_secret")
    consoles = [_read(path)[0] for path in _consoles(folder, ".key")]
    if not consoles:
        raise RigError(f"{folder} has no console's .key file, so nobody could connect. Use `rigapp keys`.")
    return Keys(public, secret, tuple(consoles))


def console_keys(folder: Path) -> Keys:
    own = next(iter(_consoles(folder, ".key_secret")), folder / "console.key_secret")
    return Keys(*_pair(own), (_read(folder / f"{RIG}.key")[0],))


def _has_pair(folder: Path, name: str) -> bool:
    return any((folder / f"{name}{suffix}").exists() for suffix in (".key", ".key_secret"))


def _consoles(folder: Path, suffix: str) -> list[Path]:
    # A copy by way of a Mac leaves a hidden "._" twin beside each file.
    return sorted(path for path in folder.glob(f"[!.]*{suffix}") if path.stem != RIG)


def _pair(path: Path) -> tuple[bytes, bytes]:
    public, secret = _read(path)
    if secret is None or zmq.curve_public(secret) != public:
        raise RigError(f"{path} lacks the secret half of its key. Copy it again from `rigapp keys`' folder.")
    return public, secret


def _read(path: Path) -> tuple[bytes, bytes | None]:
    if not path.is_file():
        raise RigError(f"{path} does not exist. Make keys with `rigapp keys`, and copy the files it names.")
    try:
        if path.stat().st_size <= _LARGEST_BYTES:
            public, secret = load_certificate(path)
            if all(_KEY.fullmatch(key) and z85.decode(key) for key in (public, secret) if key is not None):
                return public, secret
    except (ValueError, IndexError, struct.error):
        pass
    raise RigError(f"{path} is not a key. Copy it again, or make new keys with `rigapp keys`.")
