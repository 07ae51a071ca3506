"""A profile's [reward] table."""

from typing import Literal

from pydantic import Field, model_validator

from rigapp.config.model import Settings


class RewardSettings(Settings):
    """The reward device."""

    device: Literal["dtr", "rts", "arduino", "bbtk", "new-era"] = "dtr"
    """A valve on a serial port's DTR or RTS line, on an Arduino or on a BBTK USB TTL module;
    or a New Era syringe pump."""
    port: str = Field(min_length=1)
    """A serial port (COM4, /dev/ttyACM0) or any pyserial URL; "loop://" stands in for a valve."""
    baud: int | None = Field(None, ge=300, le=12_000_000)
    """If left out, 19200 for a pump and 115200 for the others."""
    open_ms: float = Field(100.0, ge=1)
    """Valves: how long one reward lasts."""
    max_open_ms: float = Field(1000.0, ge=1, le=10_000)
    """Valves: a larger `open_ms` is refused."""
    open_byte: int = Field(1, ge=1, le=255)
    """Arduino and BBTK: the output lines that open the valve, one a bit. 0 is sent to shut it."""
    boot_s: float = Field(2.0, ge=0, le=10)
    """Arduino: how long the board takes to restart when its port is opened."""
    volume_ul: float = Field(50.0, ge=1)
    """Pump: the volume of one reward."""
    max_volume_ul: float = Field(1000.0, ge=1, le=9999)
    """Pump: a larger `volume_ul` is refused."""
    diameter_mm: float | None = Field(None, ge=0.1, le=50)
    """Pump: the syringe's inner diameter, which must be given."""
    rate_ml_per_min: float = Field(10.0, ge=0.01, le=999)
    """Pump: the rate of flow."""
    address: int = Field(0, ge=0, le=99)
    """Pump: its address on the serial line."""
    min_interval_s: float = Field(0.25, ge=0, le=600)
    """A reward asked for sooner than this after the end of the last is refused."""
    max_per_minute: int = Field(60, ge=1, le=600)
    """No more rewards than this are given in any 60 s."""

    @property
    def baud_rate(self) -> int:
        """`baud`, or the device's usual rate."""
        return self.baud or (19_200 if self.device == "new-era" else 115_200)

    @model_validator(mode="after")
    def _can_dose_within_its_cap(self) -> "RewardSettings":
        for key in ("open_ms", "volume_ul"):
            size, cap = getattr(self, key), getattr(self, f"max_{key}")
            if size > cap and (key == "volume_ul") == (self.device == "new-era"):
                raise ValueError(
                    f'"{key}" is {size:g}, above its cap of {cap:g}. Lower it, or raise "max_{key}"'
                )
        if self.device == "new-era" and self.diameter_mm is None:
            raise ValueError('a pump cannot dose without "diameter_mm". Give the syringe\'s inner diameter')
        if self.device in ("dtr", "rts") and self.port.lower().startswith("socket://"):
            raise ValueError(
                "a socket:// port has no DTR or RTS line. Use a serial port, rfc2217:// or loop://"
            )
        return self
