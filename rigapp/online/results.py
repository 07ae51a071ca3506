"""Leaves the maps in the session folder when a run or an import ends."""

from pathlib import Path

from rigapp.analysis.accumulator import Accumulator
from rigapp.errors import RigError
from rigapp.online.mapper import Mapper
from rigapp.session.maps_file import write_maps

MAPS = "maps"
#: Past this, saving would hold up the next run, and `rigapp map` gives the same maps.
_LARGEST_BYTES = 256e6


def save_results(mapper: Mapper, folder: Path) -> list[str]:
    """Write block-N.npz for each block. Returns what could not be done."""
    problems, written = [], 0
    for index, block in sorted(mapper.blocks.items()) if mapper.labels else ():
        written += len(mapper.labels) * Accumulator.bytes_per_unit(block.movie.layout, len(block.record.lags))
        if written > _LARGEST_BYTES:
            return [
                f"The maps from block {index + 1} on are large and were not saved. `rigapp map` gives them."
            ]
        maps, path = mapper.maps(index), folder / f"block-{index + 1}.npz"
        try:
            path.parent.mkdir(exist_ok=True)
            write_maps(path, maps)
        except (OSError, RigError) as error:
            problems.append(
                f"The maps of block {index + 1} were not saved ({error}). `rigapp map` gives them."
            )
    return problems
