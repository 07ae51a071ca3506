"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

SessionFolder = Annotated[Path, typer.Argument(metavar="SESSION", help="A session folder.")]
Seconds = Annotated[float | None, typer.Option(metavar="S", help="Stop after this much stimulus time.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The new session's folder. By default, one under ./sessions."),
]
Headless = Annotated[bool, typer.Option("--headless", help="Open the windows on a virtual screen.")]
NoViewer = Annotated[bool, typer.Option("--no-viewer", help="Do not open the viewer.")]
SpikeSet = Annotated[str | None, typer.Option(metavar="NAME", help="Use spikes that `rigapp import` added.")]
