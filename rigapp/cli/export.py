"""`rigapp export`"""

import importlib.util
import re
from pathlib import Path
from typing import Annotated

import typer

from rigapp.cli._options import SessionFolder, SpikeSet
from rigapp.errors import RigError


def command(
    session: SessionFolder,
    nwb: Annotated[Path, typer.Option(metavar="FILE", help="The NWB file to write.")],
    frames: Annotated[bool, typer.Option("--frames", help="Include every stimulus frame.")] = False,
    spike_set: SpikeSet = None,
    species: Annotated[str | None, typer.Option(metavar="NAME", help='In Latin: "Felis catus".')] = None,
    sex: Annotated[str, typer.Option(metavar="M|F|O|U", help="U is unknown.")] = "U",
    age: Annotated[str, typer.Option(metavar="ISO", help="Such as P90D or P4Y. P0D/ is unknown.")] = "P0D/",
) -> None:
    """Write a session as NWB: units, flips, trials, gaze, invalid times and maps, on one clock."""
    if sex not in ("M", "F", "O", "U"):
        raise RigError(f'--sex is "{sex}". Give M, F, O (other) or U (unknown).')
    if not re.fullmatch(r"P(\d+[YMWD])+(/(P(\d+[YMWD])+)?)?", age):
        raise RigError(f'--age is "{age}". Give an ISO 8601 duration, such as P90D for 90 days.')
    if nwb.is_dir() or nwb.suffix != ".nwb":
        raise RigError(f"--nwb is {nwb}. Give the name of a file that ends in .nwb.")
    if importlib.util.find_spec("pynwb") is None:
        raise RigError('NWB export needs pynwb. Install it with: python -m pip install "pynwb>=3"')
    from rigapp import open_session
    from rigapp.online.export.nwb import Animal, write_nwb
    from rigapp.session.maps_file import try_writing

    stored = open_session(session, spike_set)
    try_writing(nwb.parent)
    nwb.parent.mkdir(parents=True, exist_ok=True)
    for problem in write_nwb(stored, nwb, Animal(species, sex, age), frames):
        print(f"warning: {problem}")
    print(f"Wrote {nwb}.")
