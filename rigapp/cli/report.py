"""`rigapp report`"""

from pathlib import Path
from typing import Annotated

import typer

from rigapp.cli._options import SessionFolder, SpikeSet
from rigapp.errors import RigError


def command(
    session: SessionFolder,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page. By default, report.html in the session.")
    ] = None,
    spike_set: SpikeSet = None,
) -> None:
    """Write one HTML page with the maps, the fits, the timing and a methods paragraph."""
    from rigapp import open_session
    from rigapp.cli._progress import progress_bar
    from rigapp.online.export.report import write_report

    stored = open_session(session, spike_set)
    out = out or session / (f"report-{spike_set}.html" if spike_set else "report.html")
    if out.suffix.lower() not in (".html", ".htm"):
        raise RigError(f"--out is {out}. Give the name of a file that ends in .html.")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with progress_bar("Fitting and drawing") as progress:
            problems = write_report(stored, out, progress)
    except OSError as error:
        raise RigError(
            f"{out} cannot be written ({error.strerror}). Choose another place with --out."
        ) from None
    for problem in problems:
        print(f"warning: {problem}")
    print(f"Wrote {out}.")
