"""The profiles, protocols and sessions that the console offers."""

import re
from contextlib import suppress
from pathlib import Path

from rigapp.config.shipped import shipped
from rigapp.config.text import read_text
from rigapp.errors import RigError
from rigapp.session.folder import HEADER

SESSIONS = Path("sessions")
_FOLDERS = (Path(), Path("protocols"), Path("hardware_profiles"))
_MOST = 300
#: A file with a mistake in it must be listed too, so it is told by its tables and not by loading it.
_SIGNS = {
    "protocol": re.compile(r"(?m)^\s*\[+\s*block\b"),
    "profile": re.compile(r"(?m)^\s*\[\s*(display|spikes|sync|simulation)\s*\]"),
}


def catalogue() -> dict[str, list[str]]:
    """Names by kind: the working folder's files, then the shipped ones. The newest session is first."""
    ours = {"protocol": shipped("protocol"), "profile": shipped("profile")}
    same = {path.resolve() for paths in ours.values() for path in paths}
    names: dict[str, list[str]] = {kind: [] for kind in ours}
    for path in (path for folder in _FOLDERS for path in sorted(folder.glob("[!.]*.toml"))[:_MOST]):
        with suppress(RigError, OSError):
            text = read_text(path) if path.is_file() and path.resolve() not in same else ""
            if kind := next((kind for kind, sign in _SIGNS.items() if sign.search(text)), None):
                names[kind].append(str(path))
    for kind, paths in ours.items():
        names[kind] += [path.stem for path in paths]
    sessions = sorted((header.parent for header in SESSIONS.glob(f"*/{HEADER}")), reverse=True)
    return {**names, "session": [str(folder) for folder in sessions[:_MOST]]}
