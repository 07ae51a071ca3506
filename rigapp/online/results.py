"""A session's maps as they are handed on: to its folder when a run or an import ends, or to an export."""

from pathlib import Path

from rigapp.analysis.accumulator import Accumulator
from rigapp.errors import RigError
from rigapp.online.mapper import Mapper
from rigapp.online.stored import Session
from rigapp.session.maps_file import write_maps

MAPS = "maps"
#: Past this, saving would hold up the next run, and `rigapp map` gives the same maps.
_LARGEST_BYTES = 256e6


def map_blocks(session: Session) -> tuple[Mapper, dict[int, str]]:
    """The sums of the blocks whose frames can be made again, and a sentence on each of the others."""
    unmapped = {}
    for index, record in sorted(session.blocks.items()):
        try:
            record.movie()
        except RigError as error:
            unmapped[index] = f"Block {index + 1} has no maps, as its frames cannot be made here: {error}"
    return session.mapper(session.blocks.keys() - unmapped.keys()), unmapped


def save_results(mapper: Mapper, folder: Path) -> list[str]:
    """Write block-N.npz for each block. Returns what could not be done."""
    problems: list[str] = []
    written = 0
    for index, block in sorted(mapper.blocks.items()) if mapper.labels else ():
        written += len(mapper.labels) * Accumulator.bytes_per_unit(block.movie.layout, len(block.record.lags))
        if written > _LARGEST_BYTES:
            return [
                *problems,
                f"The maps from block {index + 1} on are large and were not saved. `rigapp map` gives them.",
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
