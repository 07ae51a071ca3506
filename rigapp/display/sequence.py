"""What each flip of a run shows. A state machine that draws nothing, reads no clock and never waits."""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, NamedTuple

from rigapp.config.protocol import Block, Protocol
from rigapp.display.course import Course, Prepared
from rigapp.display.fixation import FixationTrial
from rigapp.display.following import Following
from rigapp.errors import RigError
from rigapp.session.events import Event, alert
from rigapp.stimuli.movie import Movie, Trial


class Frame(NamedTuple):
    """One flip's content. Without a movie it is grey."""

    movie: Movie | None = None
    block: int = -1
    trial: int = -1
    step: int = -1
    #: Whether the fixation point is on.
    point: bool = False
    #: The eye is seen outside the fixation window.
    outside: bool = False


GREY = Frame()


@dataclass
class _Attempt:
    number: int
    steps: range
    first_flip: int
    fixation: FixationTrial | None
    frames: int = 0


class Sequencer:
    """Call `frame` once before each flip, and post what `take_events` gives."""

    def __init__(
        self,
        protocol: Protocol,
        blocks: dict[int, Prepared],
        refresh_hz: float,
        prepare: Callable[[Block, dict[str, Any]], "Future[Prepared]"],
        seconds: float | None = None,
    ) -> None:
        """`prepare` starts making a block again, with values for its references."""
        self.fixation = protocol.fixation
        #: Why the run has finished, once it has.
        self.reason: str | None = None
        self.paused = self.waiting = False
        self.shown_frames = 0
        self._refresh_hz, self._prepare = refresh_hz, prepare
        self._courses = {number: Course(number, each) for number, each in blocks.items()}
        numbers = sorted(blocks)
        order = protocol.interleaving([len(blocks[number].trials) for number in numbers])
        #: The block of each trial still to come.
        self._turns = deque(numbers[place] for place in order)
        self.block = self._turns[0]
        self._longest_frames = math.inf if seconds is None else round(seconds * refresh_hz)
        self._attempt: _Attempt | None = None
        #: The flip that comes next.
        self.flip = 0
        self._n_trials = self._grey_frames = 0
        self._requested: tuple[dict[str, Any], int] = ({}, 0)
        self._decisions: dict[tuple[int, str, int | None], dict[str, Any]] = {}
        self._resolving: tuple[dict[str, Any], Future[Prepared]] | None = None
        self._events: list[Event] = []

    @property
    def planned_frames(self) -> int:
        left = sum(course.frames_left for course in self._courses.values())
        unbooked = self._attempt.frames if self._attempt else 0
        return int(min(self._longest_frames, self.shown_frames + max(0, left - unbooked)))

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def frame(self, flip: int, time_s: float, eye: Following | None) -> Frame:
        self.flip, self.waiting = flip, False
        frame = self._next(time_s, eye)
        self.flip = flip + 1
        return frame

    def decide(self, decision: dict[str, Any]) -> None:
        """Keep a decision until it is due. A later one of the same kind takes its place."""
        self._decisions[decision["block"], decision["action"], decision.get("number")] = decision

    def pause(self) -> None:
        self.paused = True
        self._interrupt()
        course = self._courses[self.block]
        course.resuming = True
        course.prefetch()

    def skip(self) -> None:
        if self.reason is None and not self._courses[self.block].ended:
            self._end_block(self._courses[self.block], "skipped")

    def stop(self, reason: str) -> None:
        if self.reason is None:
            self._interrupt()
            for course in self._courses.values():
                if course.announced and not course.ended:
                    self._end_block(course, "complete" if course.exhausted else "stopped")
            self.reason = reason

    def _next(self, time_s: float, eye: Following | None) -> Frame:
        if self.reason is None:
            self._settle()
        if self.reason is not None or self.paused:
            return GREY
        if self._attempt is None:
            ready = self._ready(self._courses[self.block])
            if self._grey_frames > 0:
                self._grey_frames -= 1
                return GREY
            if not ready:
                self.waiting = True
                return GREY
            self._attempt = self._begin(self._courses[self.block], time_s)
        attempt, course = self._attempt, self._courses[self.block]
        if attempt.fixation is not None:
            assert eye is not None
            phase = attempt.fixation.update(time_s, eye)
            if attempt.fixation.outcome is not None:
                self._end_trial(attempt, attempt.fixation.outcome)
                self._grey_frames -= 1
                return GREY
            if phase != "stimulus":
                return Frame(point=True)
        if attempt.frames == 0:
            attempt.first_flip = self.flip
        step = attempt.steps[attempt.frames // course.movie.frames_per_step]
        attempt.frames += 1
        course.shown_frames += 1
        self.shown_frames += 1
        outside = attempt.fixation is not None and attempt.fixation.outside
        return Frame(course.movie, self.block, attempt.number, step, self.fixation is not None, outside)

    def _settle(self) -> None:
        """End the trial, block and run that are due to end, and find whose turn it is."""
        course, attempt = self._courses[self.block], self._attempt
        if attempt is not None and self._is_shown(attempt):
            self._end_trial(attempt, "complete")
        # An animal that is fixating gets to finish its trial and earn the reward.
        if not course.ended and (self._attempt is None or self.fixation is None):
            decision = self._decisions.get((self.block, "end", None))
            shortest_s = course.block.until.min_s if course.block.until else 0.0
            if decision is not None and course.shown_frames >= round(shortest_s * self._refresh_hz):
                self._applied(decision)
                self._end_block(course, "decision")
            elif self._attempt is None and course.exhausted:
                self._end_block(course, "complete")
        if self._attempt is None:
            while self._turns and self._courses[self._turns[0]].ended:
                self._turns.popleft()
            if not self._turns:
                self.stop("complete")
                return
        if self.shown_frames >= self._longest_frames:
            self.stop("seconds")
        elif self._attempt is None:
            self.block = self._turns[0]

    def _ready(self, course: Course) -> bool:
        """Whether the block can go on, or needs a decision first."""
        if course.needs_values:
            self._resolve(course)
            course = self._courses[course.number]
            if course.needs_values:
                return False
        if not course.announced:
            course.announced = True
            self._post("block", block=course.number, record=course.record)
        if course.needs_trial:
            decision = self._decisions.pop((course.number, "trial", course.n_done), None)
            if decision is None:
                self._request(block=course.number, need="trial", number=course.n_done)
                return False
            course.add(Trial(decision["first_step"], decision["n_steps"]))
            course.prefetch()
            self._applied(decision)
        return True

    def _resolve(self, course: Course) -> None:
        if self._resolving is None:
            decision = self._decisions.pop((course.number, "values", None), None)
            if decision is None:
                self._request(block=course.number, need="values")
            else:
                self._resolving = decision, self._prepare(course.block, decision["values"])
        elif self._resolving[1].done():
            (decision, future), self._resolving = self._resolving, None
            try:
                self._replace(course.number, future.result())
                self._applied(decision)
            except RigError as error:
                message = f"Block {course.number + 1} runs with its fallback values. {error}"
                self._events.append(alert("decision", "error", message))
            self._courses[course.number].needs_values = False

    def _replace(self, number: int, prepared: Prepared) -> None:
        self._courses[number] = Course(number, prepared)
        # New values can change the number of trials. Turns that are left over are dropped.
        self._turns.extendleft([number] * max(0, len(prepared.trials) - self._turns.count(number)))

    def _begin(self, course: Course, time_s: float) -> _Attempt:
        fixation, steps = self.fixation, course.next_steps()
        if len(self._turns) > 1:
            self._courses[self._turns[1]].prefetch(trials_ahead=self._turns[1] == course.number)
        self._n_trials += 1
        return _Attempt(
            self._n_trials - 1, steps, self.flip, FixationTrial(fixation, time_s) if fixation else None
        )

    def _is_shown(self, attempt: _Attempt) -> bool:
        return attempt.frames == len(attempt.steps) * self._courses[self.block].movie.frames_per_step

    def _interrupt(self) -> None:
        if self._attempt is not None:
            self._end_trial(self._attempt, "complete" if self._is_shown(self._attempt) else "interrupted")

    def _end_trial(self, attempt: _Attempt, outcome: str) -> None:
        course, self._attempt = self._courses[self.block], None
        shown_steps, n_done = attempt.frames // course.movie.frames_per_step, course.n_done
        if outcome in ("complete", "interrupted"):
            course.shown_until(attempt.steps.start + shown_steps)
        if course.n_done > n_done:
            self._turns.popleft()
        elif outcome != "interrupted":
            course.prefetch()
        self._grey_frames = round(course.block.gap_s * self._refresh_hz)
        if self.fixation is not None:
            self._grey_frames = max(self._grey_frames, round(self.fixation.pause_s * self._refresh_hz), 1)
        self._post(
            "trial",
            trial=attempt.number,
            block=course.number,
            first_step=attempt.steps.start,
            n_steps=len(attempt.steps),
            shown_steps=shown_steps,
            first_flip=attempt.first_flip,
            last_flip=self.flip - 1,
            outcome=outcome,
        )
        if outcome == "complete" and self.fixation is not None:
            self._post("command", action="reward", source="trial")

    def _end_block(self, course: Course, reason: str) -> None:
        self._interrupt()
        course.ended, self._resolving = True, None
        self._post("block_end", block=course.number, reason=reason, flip=self.flip)

    def _request(self, **fields: Any) -> None:
        if fields != self._requested[0] or self.flip >= self._requested[1] + self._refresh_hz:
            self._requested = fields, self.flip
            self._post("request", **fields)

    def _applied(self, decision: dict[str, Any]) -> None:
        self._post("applied", id=decision["id"], flip=self.flip)

    def _post(self, kind: str, **fields: Any) -> None:
        self._events.append(Event.of(kind, **fields))
