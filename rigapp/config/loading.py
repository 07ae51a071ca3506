"""Protocols and profiles from their files."""

from collections.abc import Sequence
from pathlib import Path

from rigapp.config.messages import refuse
from rigapp.config.overrides import apply_overrides
from rigapp.config.profile import Profile
from rigapp.config.protocol import Protocol
from rigapp.config.protocol_file import Draft, draft
from rigapp.config.text import load_toml, read_toml
from rigapp.errors import RigError


def load_protocol(path: str | Path, overrides: Sequence[str] = ()) -> Protocol:
    """A protocol, after any KEY=VALUE changes. All errors come in one RigError."""
    result = draft_protocol(Path(path), overrides)
    refuse(result.problems)
    assert result.protocol is not None
    return result.protocol


def draft_protocol(path: Path, overrides: Sequence[str] = ()) -> Draft:
    """What can be read of a protocol, and its problems. Raises only if the file is not a protocol at all."""
    tables = read_toml(path)
    if "display" in tables and "block" not in tables:
        raise RigError(f"{path} is a hardware profile, not a protocol. Give it as the profile.")
    problems = apply_overrides(tables, overrides)
    result = draft(path, tables, tuple(overrides))
    result.problems[:0] = problems
    return result


def load_profile(path: str | Path) -> Profile:
    """A hardware profile. All errors come in one RigError."""
    tables = read_toml(Path(path))
    if not tables:
        raise RigError(f"{path} is empty. Start one with: rigapp new profile FILE.toml")
    if "block" in tables:
        raise RigError(f"{path} is a protocol, not a hardware profile. Give it as the protocol.")
    return load_toml(Path(path), Profile)
