"""Estimators, as plain functions on arrays.

    recording = from_arrays(stimulus, counts, step_s=0.00625)
    maps = estimate(recording, lags=32, method="wavelet")

The names in `__all__` are the public ones. Each is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rigapp.analysis.arrays import from_arrays
    from rigapp.analysis.cones import cone_weights
    from rigapp.analysis.denoise import denoise_kernel
    from rigapp.analysis.fields import Field, fit_fields
    from rigapp.analysis.joining import joined
    from rigapp.analysis.m_transform import fast_m_transform
    from rigapp.analysis.maps import Maps
    from rigapp.analysis.methods import estimate
    from rigapp.analysis.quality import Quality
    from rigapp.analysis.recording import Recording
    from rigapp.analysis.saccades import detect_saccades
    from rigapp.analysis.tuning import tuning_dynamics

__all__ = [
    "Field",
    "Maps",
    "Quality",
    "Recording",
    "cone_weights",
    "denoise_kernel",
    "detect_saccades",
    "estimate",
    "fast_m_transform",
    "fit_fields",
    "from_arrays",
    "joined",
    "tuning_dynamics",
]

_MODULES = {
    "Field": "fields",
    "Maps": "maps",
    "Quality": "quality",
    "Recording": "recording",
    "cone_weights": "cones",
    "denoise_kernel": "denoise",
    "detect_saccades": "saccades",
    "estimate": "methods",
    "fast_m_transform": "m_transform",
    "fit_fields": "fields",
    "from_arrays": "arrays",
    "joined": "joining",
    "tuning_dynamics": "tuning",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
