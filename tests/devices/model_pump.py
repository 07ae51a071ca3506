"""A model New Era syringe pump. Bytes in, bytes out."""

import re

from rigapp.session.events import now

_LARGEST_UL_DIAMETER_MM = 14.0
_NUMBER = re.compile(r"(?=(?:\.?\d){1,4}\.?$)\d*\.?\d{0,3}")


class ModelPump:
    """Like the real one, it takes volumes in microlitres up to a diameter of 14 mm, and millilitres above."""

    def __init__(self, address: int = 0) -> None:
        #: Each dose begun, in microlitres.
        self.doses_ul: list[float] = []
        #: The next reply reports this alarm, such as "S" for a stalled motor.
        self.alarm: str | None = "R"
        self.values = {"DIA": 10.0, "RAT": 1.0, "VOL": 0.0}
        self._address = address
        self._heard = b""
        self._until_s = 0.0
        self._paused = False

    @property
    def status(self) -> str:
        return "I" if now() < self._until_s else "P" if self._paused else "S"

    def answer(self, data: bytes) -> bytes:
        """The replies to the commands that these bytes complete."""
        *commands, self._heard = (self._heard + data).split(b"\r")
        replies = b""
        for command in commands:
            found = re.fullmatch(
                r"(\d{0,2})(.{0,3})(.*)", command.decode("latin-1").replace(" ", ""), re.DOTALL
            )
            if found and int(found[1] or 0) == self._address:
                replies += f"\x02{self._address:02d}{self._reply(found[2], found[3])}\x03".encode()
        return replies

    def _reply(self, name: str, argument: str) -> str:
        if self.alarm is not None:
            alarm, self.alarm, self._until_s = self.alarm, None, 0.0
            return f"A?{alarm}"
        data = self._obey(name, argument)
        return self.status + data

    def _obey(self, name: str, argument: str) -> str:
        unit, ul_per_unit = ("UL", 1) if self.values["DIA"] <= _LARGEST_UL_DIAMETER_MM else ("ML", 1000)
        if name == "STP":
            self._paused, self._until_s = self.status == "I", 0.0
        elif name == "RUN":
            self.doses_ul.append(self.values["VOL"] * ul_per_unit)
            self._paused, self._until_s = False, now() + self.doses_ul[-1] / 1000 / self.values["RAT"] * 60
        elif (name, argument) == ("VOL", ""):
            return f"{self.values['VOL']:.4g}{unit}"
        elif name in self.values:
            number = argument.removesuffix("MM") if name == "RAT" else argument
            if not _NUMBER.fullmatch(number) or (name != "VOL" and float(number) == 0):
                return "?OOR"
            self.values[name] = float(number)
        elif name + argument not in ("", "FUNRAT", "DIRINF"):
            return "?"
        return ""
