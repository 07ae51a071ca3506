"""One block's way through its trials."""

from collections import deque
from dataclasses import dataclass
from typing import Any

from rigapp.config.protocol import Block
from rigapp.config.record import BlockRecord
from rigapp.stimuli.movie import Movie, Screen, Trial


@dataclass(frozen=True)
class Prepared:
    """A block with all that takes time to make, so that the display's loop need not."""

    block: Block
    record: dict[str, Any]
    movie: Movie
    trials: tuple[Trial, ...]

    @classmethod
    def of(cls, block: Block, screen: Screen) -> "Prepared":
        record = BlockRecord.of(block, screen)
        movie = record.movie()
        trials = tuple(block.trials(movie))
        movie.picture(trials[0].first_step)  # a movie may put off work until its first picture
        return cls(block, record.model_dump(mode="json"), movie, trials)


class Course:
    """What is left of a block."""

    def __init__(self, number: int, prepared: Prepared) -> None:
        self.number, self.block, self.record, self.movie = (
            number,
            prepared.block,
            prepared.record,
            prepared.movie,
        )
        self.needs_values = bool(self.block.references)
        self.announced = self.ended = False
        #: The operator has paused since this block last got any further.
        self.resuming = False
        self.shown_frames = 0
        #: Trials finished so far, which is also the number of the next one that a search asks for.
        self.n_done = 0
        self._n_trials = len(prepared.trials)
        self._trials = deque(() if self.block.search else prepared.trials)
        self._steps_left = sum(trial.n_steps for trial in prepared.trials)
        #: Of the first trial in the queue.
        self._done_steps = 0
        #: The latest run of steps that was meant to be shown without a break.
        self._run = range(0)

    @property
    def exhausted(self) -> bool:
        return self.n_done == self._n_trials

    @property
    def needs_trial(self) -> bool:
        return not self._trials

    @property
    def frames_left(self) -> int:
        return 0 if self.ended else max(0, self._steps_left) * self.movie.frames_per_step

    def add(self, trial: Trial) -> None:
        self._trials.append(trial)

    def next_steps(self) -> range:
        """After a pause they start one lag window early, so that no step loses any of its lags."""
        trial = self._trials[0]
        start = trial.first_step + self._done_steps
        if self.resuming and self._continues(start):
            start = max(self._run.start, start - self.block.analysis.history_steps(self.movie.step_s))
        return range(start, trial.first_step + trial.n_steps)

    def prefetch(self, trials_ahead: int = 0) -> None:
        """Tell the movie where a trial to come begins."""
        if trials_ahead < len(self._trials):
            step = self._trials[trials_ahead].first_step if trials_ahead else self.next_steps().start
            self.movie.prefetch(step)

    def shown_until(self, step: int) -> None:
        """Every step before this one has been shown in full, and is not owed again."""
        trial = self._trials[0]
        first = trial.first_step + self._done_steps
        if step <= first:
            return
        self._run = range(self._run.start if self._continues(first) else first, step)
        self._done_steps += step - first
        self._steps_left -= step - first
        if self._done_steps == trial.n_steps:
            self._trials.popleft()
            self._done_steps, self.n_done, self.resuming = 0, self.n_done + 1, False

    def _continues(self, step: int) -> bool:
        runs_on = self.block.gap_s == 0 and self.block.longest_trial_s is None
        return (self._done_steps > 0 or runs_on) and self._run.stop == step
