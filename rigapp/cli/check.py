"""rigapp check"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rigapp.errors import RigError

if TYPE_CHECKING:
    from rigapp.config.profile import Profile
    from rigapp.config.protocol import Protocol


def command(
    protocol: Annotated[str | None, typer.Argument(help="A file, or a shipped protocol's name.")] = None,
    profile: Annotated[str | None, typer.Option(help="A file, or a shipped profile's name.")] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a value, as for run.")
    ] = None,
    no_hardware: Annotated[bool, typer.Option("--no-hardware", help="Check the files only.")] = False,
    headless: Annotated[bool, typer.Option("--headless", help="Use a virtual screen.")] = False,
) -> None:
    """List a protocol's mistakes or print its timeline. With a profile, test the rig too."""
    from rigapp.config.screen import screen_of
    from rigapp.config.timeline import timeline

    if protocol is None and (profile is None or changes):
        raise RigError("Name a protocol, a profile, or both: rigapp check PROTOCOL --profile PROFILE")
    experiment, rig = _read(protocol, profile, changes or [])
    if experiment is not None:
        screen = screen_of(rig, experiment)
        monitor = rig.name if rig else "a model monitor; give --profile for yours"
        print(f"{experiment.name}, at {screen.refresh_hz:g} Hz ({monitor})")
        print(*timeline(experiment, screen), sep="\n")
    print("No mistakes in " + " or ".join(filter(None, (protocol, profile))) + ".")
    if rig is not None and not no_hardware:
        _preflight(rig, headless)


def _read(
    protocol: str | None, profile: str | None, changes: list[str]
) -> tuple["Protocol | None", "Profile | None"]:
    """Both files, or one error that lists the mistakes in each and between them."""
    from rigapp.config.compatibility import incompatibilities
    from rigapp.config.loading import draft_protocol, load_profile
    from rigapp.config.messages import problems_in, refuse
    from rigapp.config.shipped import find

    experiment, rig, problems = None, None, []
    try:
        if profile is not None:
            rig = load_profile(path := find("profile", profile))
            problems += _table_problems(rig, path)
    except RigError as error:
        problems += problems_in(error)
    try:
        if protocol is not None:
            draft = draft_protocol(find("protocol", protocol), changes)
            problems += draft.problems
            if (experiment := draft.protocol) is not None:
                problems += incompatibilities(experiment, rig, draft.doubtful)
    except RigError as error:
        problems += problems_in(error)
    refuse(problems)
    return experiment, rig


def _table_problems(rig: "Profile", path: Path) -> list[str]:
    from rigapp.config.messages import problems_in
    from rigapp.config.screen import read_phosphors
    from rigapp.display.gamma import Gamma
    from rigapp.simulate.cell_sets import load_cells

    readers: dict[str, tuple[Callable[[Path], object], object]] = {
        "display.gamma": (Gamma.of, rig.display.gamma),
        "display.phosphors": (read_phosphors, rig.display.phosphors),
        "simulation.cells": (load_cells, rig.simulation.cells if rig.simulation else None),
    }
    problems = []
    for key, (read, file) in readers.items():
        try:
            if isinstance(file, Path):
                read(file)
        except RigError as error:
            problems += [f"{path}: {key}: {problem}" for problem in problems_in(error)]
    return problems


def _preflight(rig: "Profile", headless: bool) -> None:
    from rigapp.display.virtual import has_screen
    from rigapp.rig.preflight import run_preflight

    if not headless and not has_screen():
        print("There is no screen here, so the rig is tested on a virtual one.")
        headless = True
    print(f"\nTesting {rig.name}. This takes about ten seconds.", flush=True)
    findings = run_preflight(rig, headless)
    width = max(len(finding.name) for finding in findings)
    for finding in findings:
        print(f"{finding.status:<8} {finding.name:<{width}}  {finding.figure}")
        if finding.status != "ok" and finding.remedy:
            print(f"{'':<{width + 11}}{finding.remedy}")
    if failed := [finding.name for finding in findings if finding.status == "failed"]:
        raise RigError(f"the rig is not ready: {', '.join(failed)}. The remedies are above.")
