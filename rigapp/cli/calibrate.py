"""rigapp calibrate"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rigapp.errors import RigError

if TYPE_CHECKING:
    from rigapp.display.gamma import Readings


def command(
    out: Annotated[Path, typer.Option(help="The table to write.")] = Path("gamma.csv"),
    profile: Annotated[str | None, typer.Option(help="The rig whose monitor is measured.")] = None,
    readings: Annotated[Path | None, typer.Option(help="Fit these readings, and show nothing.")] = None,
    photometer: Annotated[str | None, typer.Option(help="Read this photometer, such as LS100.")] = None,
    port: Annotated[str | None, typer.Option(help="The photometer's serial port.")] = None,
    levels: Annotated[int, typer.Option(min=5, max=256, help="How many levels to show.")] = 18,
    each_gun: Annotated[bool, typer.Option("--each-gun", help="Red, green and blue, not grey.")] = False,
    settle_s: Annotated[float, typer.Option(min=0, max=60, help="The wait before each reading.")] = 0.5,
) -> None:
    """Measure the monitor's gamma, from typed readings, a file or a photometer, and write its table."""
    import numpy as np

    from rigapp.display.gamma import GUNS, LEVELS, table_text

    if out.exists():
        raise RigError(f"{out} exists, and earlier sessions may rely on it. Choose another name with --out.")
    if readings is not None and photometer is None:
        measured = _from_file(readings)
    elif profile is not None and readings is None:
        shown = np.linspace(0, 255, levels).round().astype(int).tolist()
        kept = out.with_name(f"{out.stem}-readings.csv")
        measured = _from_screen(profile, shown, each_gun, photometer, port, settle_s, kept)
    else:
        raise RigError("Give either --profile, to measure a monitor, or --readings, to fit a file.")
    out.write_text(table_text(LEVELS, measured.table()), encoding="utf-8")
    exponents = measured.exponents()
    misfit = np.abs((measured.levels[:, None] / 255) ** exponents - measured.light()).max(axis=0)
    for gun, name in enumerate(GUNS if len(exponents) == 3 else ["grey"]):
        dark, bright = measured.luminance[[0, -1], gun]
        print(
            f"{name}: luminance {dark:g} to {bright:g}; gamma {exponents[gun]:.3f} alone would be off by "
            f"up to {misfit[gun]:.1%} of that range"
        )
    print(f'Wrote {out}. Under [display] in the profile, write:\ngamma = "{out.resolve().as_posix()}"')


def _from_file(path: Path) -> "Readings":
    import numpy as np

    from rigapp.display.gamma import Readings

    given = Readings.read(path)
    if given.levels[0] == 0:
        return given
    print(f"{path} has no level 0, so its readings are taken to have black subtracted.")
    return Readings(given.source, np.r_[0, given.levels], np.pad(given.luminance, ((1, 0), (0, 0))))


def _from_screen(
    profile: str,
    levels: list[int],
    each_gun: bool,
    name: str | None,
    port: str | None,
    settle_s: float,
    kept: Path,
) -> "Readings":
    """Each reading is saved at once, so that one slip does not cost the others."""
    import numpy as np

    from rigapp.config.loading import load_profile
    from rigapp.config.shipped import find
    from rigapp.display import photometry
    from rigapp.display.gamma import Readings, table_text

    rig = load_profile(find("profile", profile))
    if not kept.parent.is_dir():
        raise RigError(f"{kept.parent}: no such folder. Make it, or choose another --out.")
    if kept.exists():
        raise RigError(f"{kept} holds earlier readings. Fit them with --readings, or choose another --out.")
    meter = photometry.typed if name is None else photometry.photometer(name, port)
    rows = []
    for row in photometry.measure(rig, levels, each_gun, meter, settle_s):
        rows.append(row)
        kept.write_text(table_text(np.array(levels[: len(rows)]), np.array(rows)), encoding="utf-8")
    print(f"The readings are in {kept}. To mend one, edit that file and give --readings and a new --out.")
    return Readings.read(kept)
