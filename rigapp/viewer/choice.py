"""The block, unit and lag on show. Each follows the run until the operator picks one."""

from dataclasses import dataclass

from rigapp.session.events import now
from rigapp.viewer.state import Results

#: Another unit takes over only if it is this much clearer, and no sooner than this after the last change.
_CLEARER, _DWELL_S = 1.5, 5.0


@dataclass
class Choice:
    #: What the operator picked, or None. A unit is kept by name, so that it outlasts the run.
    picked_block: int | None = None
    picked_label: int | str | None = None
    picked_lag: int | None = None
    denoised: bool = True
    #: What is shown: a block, and an index into the labels.
    block: int | None = None
    unit: int | None = None
    _changed_s: float = 0.0

    def follow(self, results: Results, patient: bool = True) -> bool:
        """Bring `block` and `unit` up to date. Returns whether either changed."""
        before = self.block, self.unit
        newest = next(reversed(results.records), None)
        self.block = self.picked_block if self.picked_block in results.records else newest
        if self.picked_label is not None and self.picked_label in results.labels:
            self.unit = results.labels.index(self.picked_label)
        else:
            self.unit = self._best(results, patient)
        if self.block != before[0]:
            self.picked_lag = None
        if self.unit != before[1]:
            self._changed_s = now()
        return (self.block, self.unit) != before

    def _best(self, results: Results, patient: bool) -> int | None:
        rows = results.survey(self.block)
        if not len(rows):
            return None
        clarity = rows["peak_z"] * rows["significant"]
        best = int(clarity.argmax())
        if self.unit is None or self.unit >= len(rows):
            return best
        dwelt = not patient or now() - self._changed_s > _DWELL_S or not clarity[self.unit]
        return best if dwelt and clarity[best] > _CLEARER * clarity[self.unit] else self.unit
