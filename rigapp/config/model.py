"""The base of every table in a protocol or a profile."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Frozen, finite, and with no unknown keys. A field's docstring is its entry in the reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)
