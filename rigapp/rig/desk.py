"""The desk: takes the consoles' orders, and tells them how things stand.

All that a console shows of the day comes from here, so one that starts late or again lacks nothing.
"""

import queue
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from rigapp.errors import RigError
from rigapp.rig.logbook import Logbook
from rigapp.rig.open_rig import OpenRig
from rigapp.rig.orders import Order, understood
from rigapp.session.bus import Address, Bus
from rigapp.session.events import Event, now

_REPEAT_S = 1.0
_WAITING_ORDERS = 8


class Desk:
    """`poll` it until it is `finished`. It never waits for an order to be carried out.

    It posts `desk` events, each with one `part` of its state, on change and once a second.
    """

    def __init__(self, address: Address, headless: bool = False) -> None:
        self.logbook = Logbook()
        self._bus = Bus(address, ["order", *Logbook.KINDS])
        self._open = OpenRig(address, headless, self.logbook.opening)
        self._orders: queue.Queue[Order] = queue.Queue(_WAITING_ORDERS)
        self._orders.put(Order(action="list"))
        self._problem: dict[str, Any] | None = None
        self._told: dict[str, tuple[Any, float]] = {}
        self._quitting, self._hurried = threading.Event(), threading.Event()
        self._thread = ThreadPoolExecutor(1)
        self._work = self._thread.submit(self._serve)

    @property
    def recording(self) -> bool:
        return self._open.recording

    @property
    def quitting(self) -> bool:
        return self._quitting.is_set()

    @property
    def finished(self) -> bool:
        return self._work.done()

    def quit(self, hurry: bool = False) -> None:
        """Stop any run and close the rig. With `hurry`, the run's maps are not waited for."""
        self._quitting.set()
        if hurry:
            self._hurried.set()

    def poll(self, timeout_s: float = 0.05) -> None:
        for event in self._bus.read(timeout_s):
            if event.kind == "order":
                self._take(event)
                continue
            # Any script may post a command. The display reports a malformed one.
            with suppress(KeyError, TypeError, ValueError):
                self.logbook.hear(event)
        opened, logbook = self._open, self.logbook
        doing = "Closing" if self.quitting else opened.doing
        self._tell("work", {"doing": doing, "recording": opened.recording, "problem": self._problem})
        self._tell("rig", opened.rig)
        self._tell("preflight", opened.preflight)
        self._tell("files", opened.files)
        self._tell("standing", logbook.standing)
        self._tell("hand", logbook.hand)
        self._tell("log", list(logbook.lines))

    def close(self) -> None:
        self.quit()
        self._thread.shutdown()
        self._bus.close()
        self._work.result()

    def _take(self, event: Event) -> None:
        try:
            order = understood(event)
            if order.action == "quit":
                self.quit()
            elif order.action != "list" or self._orders.empty():
                self._orders.put_nowait(order)
        except RigError as error:
            self._report(str(error))
        except queue.Full:
            self._report("Too many orders are waiting, so the last was ignored. Give it again in a moment.")

    def _serve(self) -> None:
        try:
            while not self.quitting:
                self._open.supervise()
                with suppress(queue.Empty):
                    self._carry_out(self._orders.get(timeout=0.05))
        finally:
            self._open.close(self._hurried.is_set)

    def _carry_out(self, order: Order) -> None:
        if order.action != "list":
            self._problem = None
        try:
            self._open.obey(order)
        except RigError as error:
            self._report(str(error))
        except OSError as error:
            self._report(f"{error.filename}: {error.strerror}." if error.filename else str(error))
        except Exception as error:  # a lab's own stimulus may raise anything, and the rig must stay up
            traceback.print_exc()
            self._report(f"That could not be done ({error!r}). rigapp's terminal has the details.")

    def _report(self, message: str) -> None:
        # The time makes the same mistake, made twice, news again.
        self._problem = {"message": message, "time_s": now()}

    def _tell(self, part: str, value: Any) -> None:
        told = self._told.get(part)
        if told is None or told[0] != value or now() - told[1] > _REPEAT_S:
            self._told[part] = value, now()
            self._bus.post(Event.of("desk", part=part, value=value))
