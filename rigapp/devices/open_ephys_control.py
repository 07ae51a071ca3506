"""Has Open Ephys record for the length of a run, and marks each block there, over its HTTP API."""

import json
import threading
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from urllib.parse import urlsplit

from rigapp.config.profile import Profile
from rigapp.errors import RigError
from rigapp.session.bus import Address, Bus
from rigapp.session.events import Event, alert, now

_TOPIC = "open ephys"
#: Opening its files can take Open Ephys some seconds.
_TIMEOUT_S = 5.0
_MAX_REPLY_BYTES = 65536
_CHECK_S = 2.0


def serve(profile: Profile, address: Address, stop: threading.Event) -> None:
    """Post `ready` once Open Ephys records, or has failed to. A failure is an alert, and the run goes on."""
    if profile.spikes.control_url is None:
        raise RigError('Set spikes.control_url in the profile, for example to "http://127.0.0.1:37497".')
    with closing(Bus(address, ["command", "block", "close"])) as bus:
        remote = _Remote(profile.spikes.control_url, bus)
        try:
            remote.start()
            bus.post(Event.of("ready", role="open_ephys_control"))
            _follow(bus, remote, stop)
        finally:
            remote.finish()


def _follow(bus: Bus, remote: "_Remote", stop: threading.Event) -> None:
    while not stop.is_set():
        for event in bus.read(0.1):
            fields = event.fields
            if stop.is_set():
                return
            if event.kind == "command" and fields["action"] == "start":
                remote.start()
            elif event.kind == "block":
                remote.mark(f"rigapp block {fields['block'] + 1}: {fields['record']['name']}")
            elif event.kind == "close":
                # It comes however the run ended, and after the last frames' responses.
                remote.finish()
        remote.check()


class _Remote:
    """Open Ephys as this run sees it. A recording that someone else began is left running."""

    def __init__(self, url: str, bus: Bus) -> None:
        self._url, self._bus = url, bus
        self._wanted = self._ours = self._failed = False
        self._asked_s = now()

    def start(self) -> None:
        self._wanted = True
        mode = self._ask("GET", "status", None, "start recording")
        if mode not in (None, "RECORD"):
            # Ours even if no answer comes, since it may have started all the same.
            self._ours = True
            mode = self._ask("PUT", "status", {"mode": "RECORD"}, "start recording")
        self._expect_recording(mode, "did not start recording. Put a Record Node in its signal chain")

    def mark(self, text: str) -> None:
        self._ask("PUT", "message", {"text": text}, "mark the block")

    def check(self) -> None:
        if self._wanted and now() - self._asked_s > _CHECK_S:
            mode = self._ask("GET", "status", None, "check the recording", again=False)
            if mode == "RECORD" or not self._failed:
                self._expect_recording(mode, "has stopped recording. Press its record button")

    def finish(self) -> None:
        ours, self._ours, self._wanted = self._ours, False, False
        # Asking for ACQUIRE would start acquisition again if the operator had stopped it.
        if not ours or self._ask("GET", "status", None, "stop recording") != "RECORD":
            return
        if self._ask("PUT", "status", {"mode": "ACQUIRE"}, "stop recording") == "RECORD":
            self._fail(f"Open Ephys at {self._url} did not stop recording. Stop it there.")

    def _expect_recording(self, mode: str | None, otherwise: str) -> None:
        if mode == "RECORD" and self._failed:
            self._failed = False
            self._bus.post(alert(_TOPIC, "ok", f"Open Ephys at {self._url} is recording."))
        elif mode not in (None, "RECORD"):
            self._fail(f"Open Ephys at {self._url} {otherwise}. rigapp's own recording goes on.")

    def _ask(
        self, method: str, path: str, body: dict[str, str] | None, purpose: str, again: bool = True
    ) -> str | None:
        """The mode that Open Ephys answers with, or None. `again`: alert even if an alert stands."""
        try:
            with closing(HTTPConnection(urlsplit(self._url).netloc, timeout=_TIMEOUT_S)) as connection:
                payload = None if body is None else json.dumps(body)
                connection.request(method, f"/api/{path}", payload, {"Content-Type": "application/json"})
                with connection.getresponse() as reply:
                    if reply.status != 200:
                        raise OSError(f"HTTP status {reply.status}")
                    return str(json.loads(reply.read(_MAX_REPLY_BYTES))["mode"])
        except OSError as error:
            reason = error.strerror or str(error)
        except (HTTPException, ValueError, KeyError, TypeError, RecursionError):
            reason = "the answer is not Open Ephys's"
        finally:
            self._asked_s = now()
        if again or not self._failed:
            self._fail(
                f"Could not {purpose} in Open Ephys at {self._url}: {reason}. Check spikes.control_url, and "
                "that Open Ephys's HTTP server is on. rigapp's own recording goes on."
            )
        return None

    def _fail(self, message: str) -> None:
        self._failed = True
        self._bus.post(alert(_TOPIC, "error", message))
