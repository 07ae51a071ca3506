"""The closed loop on seeded model cells: against one fixed fine grid, and against a full grid of gratings."""

import argparse
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rigapp.config.cells import SimpleCell
from rigapp.config.loading import load_profile, load_protocol
from rigapp.config.protocol import Protocol
from rigapp.config.shipped import find
from rigapp.online.loop.search import GratingSearch
from rigapp.simulate.truth import true_kernel
from scripts.benchmarks.dry_rig import DryRig

_TICK_S = 0.25
GRATINGS = {
    "kind": "drifting_gratings",
    "direction_deg": list(range(0, 360, 20)),
    "cycles_per_deg": [0.125, 0.25, 0.5, 1.0, 2.0],
    "temporal_hz": [2.0, 4.0, 8.0],
    "size_deg": 8.0,
    "trial_s": 0.5,
    "rounds": 1,
}
N_GRATINGS = 18 * 5 * 3


@dataclass(frozen=True)
class Zoom:
    #: In fine checks.
    center_error: float
    orientation_error_deg: float
    #: Of the coarse and the fine block together.
    stimulus_s: float
    #: The fine map's correlation with the truth, at its peak lag: whole, and within 2 degrees of it.
    quality: tuple[float, float]


def random_cell(seed: int, reach_deg: tuple[float, float] = (5.5, 2.5)) -> SimpleCell:
    x, y, turn, phase, scale = np.random.default_rng([seed, 8]).uniform(-1, 1, 5).tolist()
    return SimpleCell(
        center_deg=(reach_deg[0] * x, reach_deg[1] * y),
        orientation_deg=180 * turn,
        phase_cycles=phase / 2,
        sigma_deg=0.7 * 1.2**scale,
        cycles_per_deg=0.55 / 1.2**scale,
    )


def _rig(protocol: Protocol, cell: SimpleCell, seed: int) -> DryRig:
    profile = load_profile(find("profile", "simulated"))
    assert profile.simulation
    profile = profile.model_copy(update={"simulation": profile.simulation.model_copy(update={"seed": seed})})
    return DryRig(protocol, profile, [cell], tick_s=_TICK_S)


def zoom(seed: int) -> Zoom:
    """The shipped chain. The errors are those of the values that its last blocks were given."""
    cell, whole = random_cell(seed), load_protocol(find("protocol", "find_and_characterise"))
    rig, wanted = _rig(whole, cell, seed), "orientation_deg"
    for _ in rig.events():
        if rig.decisions and wanted in rig.decisions[-1].get("values", {}):
            break
    aimed = rig.decisions[-1]["values"]
    fine = rig.mapper.blocks[1].movie.layout
    assert fine.place
    check_deg = fine.place.size_deg[0] / fine.shape[1]
    return Zoom(
        math.dist(aimed["center_deg"], cell.center_deg) / check_deg,
        abs((aimed[wanted] - cell.orientation_deg + 90) % 180 - 90),
        rig.mapper.blocks[0].stimulus_s + rig.mapper.blocks[1].stimulus_s,
        _quality(rig, 1, cell),
    )


def fixed_grid_s(seed: int, zoomed: Zoom, longest_s: float = 2000) -> tuple[float, float]:
    """The time that fine checks over the whole coarse area take to match each of the zoom's correlations."""
    coarse, fine = (
        block.stimulus for block in load_protocol(find("protocol", "find_and_characterise")).blocks[:2]
    )
    keys = fine.model_dump()
    checks_per_deg = keys["columns"] / fine.size_deg[0]
    columns, rows = (round(side * checks_per_deg) for side in coarse.size_deg)
    grid = {**keys, "kind": "noise", "size_deg": coarse.size_deg, "rows": rows, "columns": columns}
    block = {"stimulus": {**grid, "center_deg": coarse.center_deg, "duration_s": longest_s}}
    cell = random_cell(seed)
    rig, looked_s = _rig(Protocol.model_validate({"name": "fixed", "blocks": [block]}), cell, seed), 2.0
    near_s = longest_s
    for _ in rig.events():
        if rig.stimulus_s > looked_s * 1.04:
            looked_s = rig.stimulus_s
            whole, near = _quality(rig, 0, cell)
            near_s = min(near_s, looked_s if near >= zoomed.quality[1] else longest_s)
            if whole >= zoomed.quality[0]:
                break
    return rig.stimulus_s, near_s


def _quality(
    rig: DryRig,
    block: int,
    cell: SimpleCell,
) -> tuple[float, float]:
    rig.mapper.settle()
    maps = rig.mapper.maps(block)
    place, (rows, columns) = maps.layout.place, maps.kernel.shape[2:]
    assert place
    truth = true_kernel(cell, place, (rows, columns), maps.lags_s)
    x = place.center_deg[0] + ((np.arange(columns) + 0.5) / columns - 0.5) * place.size_deg[0]
    y = place.center_deg[1] - ((np.arange(rows) + 0.5) / rows - 0.5) * place.size_deg[1]
    near = np.hypot(x - cell.center_deg[0], y[:, None] - cell.center_deg[1]) < 2
    lag = int((truth**2).sum(axis=(1, 2)).argmax())
    whole, close = (
        np.corrcoef(maps.kernel[0, lag][part], truth[lag][part])[0, 1] for part in (near | True, near)
    )
    return float(whole), float(close)


def grating_errors(seed: int, trials: int | None) -> tuple[float, float]:
    """Degrees and octaves from the cell's preference, after a search or (None) each grating once."""
    cell = random_cell(seed, (1, 1)).model_copy(update={"driven_hz": 25.0})
    block: dict[str, Any] = {"stimulus": GRATINGS, "analysis": {"window_ms": (0, 100)}}
    block |= {"search": {"trials": trials}} if trials else {}
    rig = _rig(Protocol.model_validate({"name": "gratings", "blocks": [block]}), cell, seed)
    shown = [event.fields for event in rig.events() if event.kind == "trial"]
    search = GratingSearch(rig.mapper.blocks[0], shown, 0)
    best = search.parameters(search.belief.best)
    turn_deg = abs((best["orientation_deg"] - cell.orientation_deg + 180) % 360 - 180)
    return turn_deg, abs(math.log2(best["cycles_per_deg"] / cell.cycles_per_deg))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=50)
    parser.add_argument("--fixed", type=int, default=10, help="how many also get the slow fixed grid")
    parser.add_argument("--only", choices=("zoom", "search"))
    arguments = parser.parse_args()
    seeds = range(100, 100 + arguments.cells)
    if arguments.only != "search":
        zooms = [zoom(seed) for seed in seeds]
        compared = zooms[: arguments.fixed]
        fixed_s = np.array([fixed_grid_s(seed, each) for seed, each in zip(seeds, compared, strict=False)])
        hits = sum(each.center_error <= 0.5 and each.orientation_error_deg <= 10 for each in zooms)
        ratios = np.median(np.array([[each.stimulus_s] for each in compared]) / fixed_s, axis=0)
        print("| Find and zoom | Result |\n|---|---|")
        print(
            f"| Centre within half a fine check and orientation within 10 degrees | {hits} of {len(zooms)} |"
        )
        print(f"| Median error of the centre | {np.median([z.center_error for z in zooms]):.2f} checks |")
        print(
            f"| Median error of the angle | {np.median([z.orientation_error_deg for z in zooms]):.1f} deg |"
        )
        print(f"| Median correlation with the truth | {np.median([z.quality[0] for z in zooms]):.2f} |")
        print(f"| Median stimulus time | {np.median([z.stimulus_s for z in zooms]):.0f} s |")
        for part, seconds, ratio in zip(
            ("whole map", "field alone"), np.median(fixed_s, axis=0), ratios, strict=True
        ):
            print(f"| Fixed grid, equally good over the {part} | {seconds:.0f} s (ratio {ratio:.2f}) |")
        print(flush=True)
    if arguments.only != "zoom":
        print("| Gratings | Trials | Within 20 deg | Error (deg), median and mean | Mean error (octaves) |")
        print("|---|---|---|---|---|")
        for trials in (N_GRATINGS // 3, None):
            turn_deg, octaves = np.transpose([grating_errors(seed, trials) for seed in seeds])
            cells = (
                "Adaptive search" if trials else "Full grid",
                trials or N_GRATINGS,
                f"{(turn_deg <= 20).sum()} of {len(seeds)}",
                f"{np.median(turn_deg):.1f}, {turn_deg.mean():.1f}",
                f"{octaves.mean():.2f}",
            )
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
