"""`rigapp import`"""

from pathlib import Path
from typing import Annotated

import typer

from rigapp.cli._options import SessionFolder


def command(
    session: SessionFolder,
    phy: Annotated[Path | None, typer.Option(metavar="DIR", help="Kilosort or Phy output.")] = None,
    open_ephys: Annotated[
        Path | None, typer.Option(metavar="DIR", help="An Open Ephys binary recording, for its sync line.")
    ] = None,
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="What to call the set.")] = "sorted",
    label: Annotated[
        list[str] | None,
        typer.Option(
            "--label", metavar="LABEL", help='Keep "good", "mua" or "all". By default, all but noise.'
        ),
    ] = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="The stream, if there are several.")
    ] = None,
    sample_rate: Annotated[float | None, typer.Option(metavar="HZ", help="If params.py is missing.")] = None,
    first_sample: Annotated[
        int | None, typer.Option(metavar="N", help="The acquisition sample at which the sorted file begins.")
    ] = None,
) -> None:
    """Add sorted spikes to a session and map them. The spikes recorded live stay."""
    from rigapp import open_session
    from rigapp.online.importing import add_spike_set, read_spikes
    from rigapp.online.results import map_blocks, save_results
    from rigapp.session.folder import SPIKE_SETS

    recorded = open_session(session)
    recorded.block_index(None)
    sorting, edges = read_spikes(recorded, open_ephys, phy, stream, label or (), sample_rate, first_sample)
    print(f"Read {len(sorting.sample):,} spikes of {len(sorting.labels)} units.", flush=True)
    source = " and ".join(str(path.resolve()) for path in (phy, open_ephys) if path)
    problems = add_spike_set(recorded, name, sorting, edges, source)
    mapper, unmapped = map_blocks(open_session(session, name))
    folder = session / SPIKE_SETS / name
    shown_s = sum(block.stimulus_s for block in mapper.blocks.values())
    lost_s = sum(block.left_out_s["unaligned"] for block in mapper.blocks.values())
    if mapper.blocks:
        print(f"The sync line covers {shown_s - lost_s:.1f} of {shown_s:.1f} s of stimulus.")
    for problem in [*problems, *unmapped.values(), *save_results(mapper, folder)]:
        print(f"warning: {problem}")
    where = f"The maps are in {folder}. " if folder.exists() else ""
    print(f"{where}Other commands take --spike-set {name}.")
