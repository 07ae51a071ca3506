"""What a session keeps of a block: enough to make every frame again, and to prove it."""

import hashlib
from functools import lru_cache

import numpy as np
from pydantic import Field

from rigapp.config.analysis import Analysis
from rigapp.config.model import Settings
from rigapp.config.protocol import Block
from rigapp.errors import RigError
from rigapp.stimuli.movie import Movie, Screen
from rigapp.stimuli.registry import RecordedStimulus

#: Steps near and far, in runs long enough to tell two stimuli of one number a step apart.
_PROBES = np.concatenate([np.arange(32), 3 ** np.arange(4, 13), 1_000_000 + np.arange(23)])


class BlockRecord(Settings):
    """A block as it was shown."""

    name: str
    stimulus: RecordedStimulus
    screen: Screen
    analysis: Analysis
    version: int
    checksum: str
    #: The SHA-256 of each file that the stimulus reads.
    files: dict[str, str] = Field(default_factory=dict)

    @classmethod
    def of(cls, block: Block, screen: Screen) -> "BlockRecord":
        stimulus = block.stimulus
        return cls(
            name=block.name,
            stimulus=stimulus,
            screen=screen,
            analysis=block.analysis,
            version=stimulus.version,
            checksum=checksum(stimulus.movie(screen)),
            files=stimulus.files(),
        )

    @property
    def bin_s(self) -> float:
        return self.stimulus.step_s(self.screen) / self.analysis.bins_per_step

    @property
    def lags(self) -> range:
        """In bins."""
        return self.analysis.lags(self.stimulus.step_s(self.screen))

    def movie(self) -> Movie:
        """The movie that was shown. Raises if it would differ now."""
        files = self.stimulus.files()
        if self.version != self.stimulus.version:
            raise RigError(
                f'block "{self.name}" was shown by version {self.version} of "{self.stimulus.kind}", and '
                f"version {self.stimulus.version} is installed. Install the release that recorded it."
            )
        if changed := sorted({name for name, _ in files.items() ^ self.files.items()}):
            raise RigError(
                f'block "{self.name}": {changed[0]} has been changed, added or removed since the recording '
                f"({len(changed)} in all). Put back the files that were shown."
            )
        return _verified(self.model_dump_json())


def checksum(movie: Movie) -> str:
    """The SHA-256 of the regressors at a fixed set of steps."""
    digest = hashlib.sha256(repr(tuple(map(int, movie.layout.shape))).encode())
    digest.update(movie.regressors(_PROBES).tobytes())
    return digest.hexdigest()


@lru_cache(maxsize=16)
def _verified(record_json: str) -> Movie:
    record = BlockRecord.model_validate_json(record_json)
    movie = record.stimulus.movie(record.screen)
    if checksum(movie) != record.checksum:
        raise RigError(
            f'block "{record.name}": the "{record.stimulus.kind}" frames made now differ from those shown, '
            "so a map would be wrong. Use an unedited session, and the release that recorded it."
        )
    return movie
