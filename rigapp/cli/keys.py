"""`rigapp keys`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to keep the keys.")],
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The console's name.")] = "console",
) -> None:
    """Make the keys that a console on another computer needs."""
    from rigapp.session.keys import make_keys

    make_keys(folder, name)
    print(f"The keys are in {folder}. Copy rig.key and {name}.key_secret to a folder on the other computer.")
    print(f"  Here:   rigapp console --listen ADDRESS:PORT --keys {folder}")
    print("  There:  rigapp console --connect ADDRESS:PORT --keys FOLDER")
    print(f"Whoever has {name}.key_secret can command the rig. To end that, delete {name}.key and restart.")
