"""A New Era syringe pump. Commands are address, text, CR; replies are STX, address, status, data, ETX."""

import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from rigapp.config.profile.reward import RewardSettings
from rigapp.devices.serial_port import SerialPort
from rigapp.errors import RigError
from rigapp.session.events import now

_REPLY = re.compile(rb"\x02(\d\d)([A-Z])([ -~]*)\x03")
_VOLUME = re.compile(r"(\d+\.?\d*|\.\d+)(UL|ML)")
_UL_PER_UNIT = {"UL": 1.0, "ML": 1000.0}
_REPLY_S = 1.0
_POLL_S = 0.02
_ROUNDING = 0.02
_REFUSALS = {
    "?": "does not know the command",
    "?NA": "cannot do that now",
    "?OOR": "finds the value out of range for this syringe",
    "?COM": "got a damaged packet",
    "?IGN": "ignored it",
}


class Pump:
    """The pump meters each reward itself, so one that has begun ends even if this process dies."""

    unit = "ul"

    def __init__(self, settings: RewardSettings) -> None:
        self.amount = settings.volume_ul
        self._settings = settings
        self._name = f'The pump on [reward] port "{settings.port}"'
        self._port = SerialPort("reward", settings.port, settings.baud_rate, _POLL_S)
        try:
            self._halt()
        except (RigError, OSError):
            self._port.close()
            raise

    def prepare(self, stop: threading.Event) -> None:
        """The pump's volume units follow the diameter, so they are asked for after it is set."""
        settings = self._settings
        assert settings.diameter_mm is not None
        for command in (
            f"DIA {_number(settings.diameter_mm)}",
            "FUN RAT",
            "DIR INF",
            f"RAT {_number(settings.rate_ml_per_min)} MM",
        ):
            self._ask(command)
        volume = _number(settings.volume_ul / self._volume()[1])
        self._ask(f"VOL {volume}")
        self.amount = self._checked_volume_ul()

    def give(self, go_on: Callable[[], bool]) -> None:
        """One reward, cut short once `go_on` says no."""
        self._checked_volume_ul()  # the keypad can change it
        deadline_s = now() + 2 * self.amount / 1000 / self._settings.rate_ml_per_min * 60 + _REPLY_S
        status, _ = self._ask("RUN")
        while status == "I" and go_on():
            time.sleep(_POLL_S)
            late = now() > deadline_s
            status, _ = self._ask("")
            if late and status == "I":
                raise RigError(f"{self._name} ran for too long and was stopped. Check its rate and program.")
        if status not in "SI":
            raise RigError(f'{self._name} did not finish a reward (status "{status}"). Check its display.')

    def close(self) -> None:
        with suppress(RigError, OSError):
            self._halt()
        self._port.close()

    def _halt(self) -> None:
        # The first STP only pauses a running pump, and may be spent on acknowledging an alarm.
        for _ in range(3):
            if self._exchange("STP")[0] == "S":
                return
        raise RigError(f"{self._name} does not stop. Switch it off, and check the syringe.")

    def _volume(self) -> tuple[float, float]:
        """The volume that the pump is set to, and the microlitres in one of its units."""
        _, data = self._ask("VOL")
        if not (found := _VOLUME.fullmatch(data.replace(" ", "").upper())):
            raise RigError(
                f"{self._name} gave {data!r} for its volume, so its units are unknown and no reward is "
                "given. Check that it is a New Era pump in its basic mode."
            )
        return float(found[1]), _UL_PER_UNIT[found[2]]

    def _checked_volume_ul(self) -> float:
        volume, ul_per_unit = self._volume()
        volume_ul, wanted_ul = volume * ul_per_unit, self._settings.volume_ul
        if abs(volume_ul - wanted_ul) > _ROUNDING * wanted_ul:
            raise RigError(
                f"{self._name} is set to {volume_ul:g} ul and not {wanted_ul:g} ul, so no reward is given. "
                'Leave its keypad alone, and choose a whole "volume_ul".'
            )
        return volume_ul

    def _ask(self, command: str) -> tuple[str, str]:
        status, data = self._exchange(command)
        if status == "A":
            raise RigError(
                f"{self._name} has an alarm ({data}). Check whether the syringe is empty or stuck."
            )
        if data.startswith("?"):
            raise RigError(
                f'{self._name} refused "{command}": it {_REFUSALS.get(data, f"answered {data}")}. '
                'Check "diameter_mm", "rate_ml_per_min" and "volume_ul".'
            )
        return status, data

    def _exchange(self, command: str) -> tuple[str, str]:
        address = self._settings.address
        self._port.drop_input()
        self._port.write(f"{address:02d} {command}".rstrip().encode() + b"\r")
        heard, deadline_s, late = b"", now() + _REPLY_S, False
        while not late:
            late = now() > deadline_s
            heard = heard[-256:] + self._port.read()
            for reply in _REPLY.finditer(heard):
                if int(reply[1]) == address:
                    return reply[2].decode(), reply[3].decode()
        raise RigError(
            f'{self._name} does not answer. Check its power and cable, "baud" ({self._settings.baud_rate}) '
            f'and "address" ({address}).'
        )


def _number(value: float) -> str:
    """The pump takes at most four digits, and at most three after the point."""
    whole_digits = len(str(int(value + 0.5)))
    return f"{value:.{max(0, 4 - whole_digits)}f}"
