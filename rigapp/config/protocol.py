"""A protocol as it is run: every block spelt out, in order. `protocol_file` is how it is written."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field, ValidationError

from rigapp.config.analysis import Analysis
from rigapp.config.closed_loop import Reference, Search, Until
from rigapp.config.fixation import Fixation
from rigapp.config.messages import explain
from rigapp.config.model import Settings
from rigapp.errors import RigError
from rigapp.stimuli.chance import shuffled
from rigapp.stimuli.movie import Movie, Trial
from rigapp.stimuli.registry import AnyStimulus
from rigapp.stimuli.stimulus import MAX_TRIALS, Seed

#: Random streams of the protocol's `order_seed`.
SHUFFLE, INTERLEAVE = 0, 1


class BlockKeys(Settings):
    """The keys that a block has whatever it shows."""

    name: str = Field("", max_length=200)
    """Shown in the console, and used by references. The default is the stimulus's name."""
    repeats: int = Field(1, ge=1, le=10_000)
    """Show the very same trials this many times."""
    gap_s: float = Field(0.0, ge=0, le=3600)
    """Grey between trials. At 0 they run on."""
    allow_clipping: bool = False
    """Let the stimulus run off the screen and under the sync patch, as a full field must."""
    until: Until | None = None
    """End the block when its maps are good enough."""
    search: Search | None = None
    """For drifting gratings: choose the trials adaptively."""
    analysis: Analysis = Analysis()
    """Keys that differ from the protocol's [analysis]."""


class Block(BlockKeys):
    """One stimulus, shown and analysed as a whole."""

    stimulus: AnyStimulus
    #: By stimulus key. Until they are resolved, the stimulus holds their fallbacks.
    references: dict[str, Reference] = Field(default_factory=dict)
    #: The protocol's `fixation.trial_s`, if it has one.
    longest_trial_s: float | None = None
    #: Which [[block]] of the file this came from, counted from 1.
    written_as: int = 1

    def trials(self, movie: Movie) -> list[Trial]:
        """All that the block shows, in order: with its repeats, and cut to fit fixation and `until`."""
        history = self.analysis.history_steps(movie.step_s)
        extra = history if self.stimulus.wraps_around else 0
        once = [Trial(trial.first_step, trial.n_steps + extra) for trial in movie.trials]
        if self.longest_trial_s is not None:
            longest = _steps(self.longest_trial_s, movie)
            once = [piece for trial in once for piece in _cut(trial, longest, history)]
        if len(once) * self.repeats > MAX_TRIALS:
            raise RigError(f"repeats gives more than {MAX_TRIALS} trials. Use fewer, or longer trials.")
        trials = once * self.repeats
        if self.search is not None:
            trials = (once * -(-self.search.trials // len(once)))[: self.search.trials]
        return trials if self.until is None else _first(trials, _steps(self.until.max_s, movie))

    def resolved(self, values: Mapping[str, Any]) -> "Block":
        """The block with values for its references. Those not given keep their fallbacks."""
        if unknown := sorted(set(values) - set(self.references)):
            raise RigError(f'block "{self.name}" has no reference for {", ".join(unknown)}.')
        model, keys = type(self.stimulus), {**self.stimulus.model_dump(), **values}
        try:
            stimulus = model.model_validate(keys)
        except ValidationError as error:
            reasons = " ".join(fault.text for fault in explain(error, model, keys))
            raise RigError(f'block "{self.name}": {reasons}') from error
        return self.model_copy(update={"stimulus": stimulus, "references": {}})


class Protocol(Settings):
    """An experiment. It round-trips through JSON."""

    name: str
    blocks: tuple[Block, ...] = Field(min_length=1)
    fixation: Fixation | None = None
    interleave: bool = False
    order_seed: Seed = 1
    #: The file that it was read from, for messages, and the KEY=VALUE changes made to it.
    file: str = "protocol"
    overrides: tuple[str, ...] = ()

    def interleaving(self, n_trials: Sequence[int]) -> list[int]:
        """The block of each trial in turn, given how many each has. A block's own trials keep their order."""
        blocks = np.repeat(np.arange(len(n_trials)), n_trials)
        if self.interleave:
            # Each trial falls at random within its share of the run, so slow drift meets all blocks alike.
            jitter = (shuffled(self.order_seed, INTERLEAVE, 0, len(blocks)) + 0.5) / len(blocks)
            within = np.concatenate([np.arange(count) for count in n_trials])
            blocks = blocks[np.argsort((within + jitter) / np.array(n_trials)[blocks], kind="stable")]
        order: list[int] = blocks.tolist()
        return order


def _steps(seconds: float, movie: Movie) -> int:
    frames = round(seconds / movie.step_s * movie.frames_per_step)
    return max(1, -(-frames // movie.frames_per_step))


def _cut(trial: Trial, longest: int, overlap: int) -> list[Trial]:
    """Pieces that overlap, so that every step after the first few has a full history in one of them."""
    if trial.n_steps <= longest:
        return [trial]
    if longest <= overlap or trial.n_steps > MAX_TRIALS * (longest - overlap):
        raise RigError("fixation.trial_s is too short for the lag window. Lengthen it, or shorten window_ms.")
    stop = trial.first_step + trial.n_steps
    starts = range(trial.first_step, stop - overlap, longest - overlap)
    return [Trial(start, min(longest, stop - start)) for start in starts]


def _first(trials: list[Trial], n_steps: int) -> list[Trial]:
    kept = []
    for trial in trials:
        if n_steps <= 0:
            break
        kept.append(Trial(trial.first_step, min(trial.n_steps, n_steps)))
        n_steps -= trial.n_steps
    return kept
