"""How little of a block's stimulus was new, and what that means for its maps."""

from collections import Counter, defaultdict

import numpy as np
from numpy.typing import NDArray

from rigapp.config.record import BlockRecord
from rigapp.online.timeline import Timeline, Times
from rigapp.session.events import Table
from rigapp.stimuli.movie import Movie

#: The two halves of the data take turns of this length.
_TURN_S = 2.0
#: Steps are remembered in runs of about this length. A run that is on screen this much later is a repeat.
_RUN_S, _AGAIN_S = 0.1, 1.0
_NOTED_REPEATS = 1.5
_PAGE_RUNS = 1024


class Repetition:
    """A cell answers a repeat as it did before, so chance correlations in the stimulus never average out.

    If a step's repeats all fall in the same half of the data, the halves differ by those correlations
    too, and the noise floor, the significance and the reliability allow for them. A drifting grating's
    trials are the opposite case: they go to the halves in turn, so that each half sees every grating.
    """

    def __init__(self, record: BlockRecord, movie: Movie) -> None:
        # These are balanced by design, and meant to be repeated.
        self._balanced = record.stimulus.wraps_around or movie.layout.kind == "drifting"
        # Where one condition is shown at a time, each must come in both halves.
        self._keeps_half = not self._balanced and movie.layout.kind in ("checks", "phase")
        self._step_s, self._refresh_hz = movie.step_s, record.screen.refresh_hz
        self._loop = record.stimulus.loop_steps() or np.iinfo(np.int64).max
        planned = min(sum(trial.n_steps for trial in set(movie.trials)), self._loop)
        self._repeat_turn_s = min(_TURN_S, planned * movie.step_s / 4)
        self._run_steps = max(1, round(_RUN_S / movie.step_s))
        #: Pages of runs, NaN until shown. An entry for each run would take 3 MB an hour.
        self._first_shown_s: dict[int, Times] = defaultdict(lambda: np.full(_PAGE_RUNS, np.nan))
        self._n_flips = self._n_runs = 0
        self._movie = movie
        self._showings: Counter[int] = Counter()
        self._turn_of_trial: dict[int, int] = {}

    def original(self, steps: NDArray[np.int64]) -> NDArray[np.int64]:
        """The steps themselves, or for footage that loops, those that first showed the same frames."""
        return steps % self._loop

    def add(self, usable: Table) -> None:
        """Take usable flips, in order."""
        steps, times_s = usable["step"], usable["start_s"]
        self._n_flips += len(steps)
        runs, first = np.unique(self.original(steps) // self._run_steps, return_index=True)
        for run, time_s in zip(runs.tolist(), times_s[first].tolist(), strict=True):
            page = self._first_shown_s[run // _PAGE_RUNS]
            if np.isnan(page[run % _PAGE_RUNS]):
                page[run % _PAGE_RUNS], self._n_runs = time_s, self._n_runs + 1
        if self._movie.layout.kind == "drifting":
            for flip in usable[np.sort(np.unique(usable["trial"], return_index=True)[1])]:
                if (trial := int(flip["trial"])) not in self._turn_of_trial:
                    condition = int(self._movie.regressors(np.array([flip["step"]]))[0, 0, :, 0].argmax())
                    self._turn_of_trial[trial] = condition + self._showings[condition]
                    self._showings[condition] += 1

    def half(self, timeline: Timeline, times_s: Times) -> NDArray[np.uint8]:
        """0 or 1 for each of these moments of the timeline."""
        turns, rows = times_s // _TURN_S, timeline.row_at(times_s)
        if self._turn_of_trial:
            trials, which = np.unique(timeline.trial[rows], return_inverse=True)
            turns = np.array([self._turn_of_trial[trial] for trial in trials.tolist()], float)[which]
        elif self._keeps_half:
            steps = timeline.step[rows]
            runs, which = np.unique(self.original(steps) // self._run_steps, return_inverse=True)
            places = (divmod(run, _PAGE_RUNS) for run in runs.tolist())
            first_s = np.array([self._first_shown_s[page][place] for page, place in places])[which]
            again = np.abs(times_s - first_s) > self._step_s + _AGAIN_S
            turns[again] = first_s[again] // self._repeat_turn_s
        return np.asarray(turns % 2, np.uint8)

    @property
    def note(self) -> str:
        new_s = min(self._n_runs * self._run_steps, self._loop) * self._step_s
        showings = self._n_flips / self._refresh_hz / new_s if new_s else 0.0
        if self._balanced or showings < _NOTED_REPEATS:
            return ""
        return (
            f"Only {new_s:.1f} s of the stimulus was new, and it was shown {showings:.1f} times over, so its "
            "chance patterns stay in the map. The noise floor and the significance "
            f"{'allow' if self._keeps_half else 'may not allow'} for that."
        )
