"""The estimators by name. To add one, write its function and one entry here."""

import difflib
import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from rigapp.analysis.estimates import Estimate, with_estimates
from rigapp.analysis.maps import Maps
from rigapp.analysis.recording import Recording
from rigapp.errors import RigError

_ANY = ("checks", "sparse", "hartley", "flashed", "drifting", "phase")
_TEMPORAL = ("checks", "phase")


@dataclass(frozen=True)
class Method:
    """An estimator. Its module is imported only when it runs."""

    name: str
    summary: str
    #: "module.function" in this package, called as (recording, unit, lags, **options) -> Estimate.
    function: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    #: The kinds of `Layout` that it takes.
    kinds: tuple[str, ...] = ("checks",)
    #: It takes seconds a unit, so several units are worth starting processes for.
    heavy: bool = True
    #: It compares or averages blocks, so by default it takes all of a session's blocks that match.
    across_blocks: bool = False
    #: "module.function", Maps -> Maps, for a method that needs only the STA.
    refinement: str = ""
    #: Its kernel is corrected for a stimulus's correlations in space, which the STA's is not.
    decorrelates: bool = False

    @property
    def per_unit(self) -> bool:
        return bool(self.function)

    def check(self, kind: str) -> None:
        """Refuse a stimulus that this method cannot read."""
        if kind not in self.kinds:
            suitable = ", ".join(name for name, method in METHODS.items() if kind in method.kinds)
            raise RigError(
                f'The method "{self.name}" does not suit a {kind} stimulus. Use one of: {suitable}.'
            )

    def estimate(self, recording: Recording, unit: int, lags: range) -> Estimate:
        """Run on one index into `recording.units`. A RigError says why that unit has no result."""
        self.check(recording.layout.kind)
        result: Estimate = _imported(self.function)(recording, unit, lags, **self.options)
        return result

    def attempt(self, recording: Recording, unit: int, lags: range) -> Estimate | str:
        """The estimate, or the reason why there is none."""
        try:
            return self.estimate(recording, unit, lags)
        except RigError as error:
            return str(error)

    def completed(self, maps: Maps, recording: Recording, results: Sequence[Estimate | str]) -> Maps:
        """The STA maps with each unit's result, and the notes that still hold."""
        return with_estimates(replace(maps, note=recording.note) if self.decorrelates else maps, results)

    def refined(self, maps: Maps) -> Maps:
        result: Maps = _imported(self.refinement)(maps) if self.refinement else maps
        return result


_WAVELET = "wavelet.wavelet_kernel"
METHODS = {
    method.name: method
    for method in (
        Method("sta", "the spike-triggered average", kinds=_ANY, heavy=False),
        Method("denoised", "the STA, denoised", kinds=_ANY, heavy=False, refinement="denoise.denoise"),
        Method("stc", "spike-triggered covariance", "stc.spike_triggered_covariance"),
        Method("m-transform", "fast m-transform, second order, aliases", "m_kernels.m_kernels", heavy=False),
        Method(
            "m-average",
            "the same, averaged over blocks' taps and inverse repeats",
            "m_kernels.m_kernels",
            heavy=False,
            across_blocks=True,
        ),
        Method("wavelet", "wavelet kernel, latency-aligned", _WAVELET, kinds=_TEMPORAL),
        Method(
            "wavelet-published",
            "<R/S> as Saul gives it",
            _WAVELET,
            {"aligned": False, "average": "quotient"},
            _TEMPORAL,
        ),
        Method("wavelet-quotient", "<R/S>, latency-aligned", _WAVELET, {"average": "quotient"}, _TEMPORAL),
        Method("wavelet-cross", "<RS*>/<SS*>, not aligned", _WAVELET, {"aligned": False}, _TEMPORAL),
        Method(
            "wavelet-time",
            "kernels against time, with their SVD",
            "wavelet_time.time_resolved_kernels",
            kinds=_TEMPORAL,
        ),
        Method(
            "wavelet-saccade",
            "kernels around saccades",
            "wavelet_time.saccade_triggered_kernels",
            kinds=_TEMPORAL,
        ),
        Method("fourier", "the regularised quotient RS*/SS*", "wavelet.fourier_kernel", kinds=_TEMPORAL),
        Method("volterra", "first and second-order kernels", "volterra.volterra_kernels", kinds=_TEMPORAL),
        Method(
            "volterra-published",
            "the same from 50 to 250 ms only",
            "volterra.volterra_kernels",
            {"window_s": (0.05, 0.25)},
            _TEMPORAL,
        ),
        Method(
            "gain",
            "Volterra gain against the blocks' bandwidth",
            "gain.gain_against_bandwidth",
            kinds=_TEMPORAL,
            across_blocks=True,
        ),
        Method(
            "decorrelated",
            "decorrelated STA and LN model",
            "ln_model.ln_model",
            {"estimator": "decorrelated"},
            decorrelates=True,
        ),
        Method(
            "regularised",
            "the same with a validated cut-off",
            "ln_model.ln_model",
            {"estimator": "regularised"},
            decorrelates=True,
        ),
        Method(
            "mid",
            "maximally informative dimension and LN model",
            "ln_model.ln_model",
            {"estimator": "mid"},
            decorrelates=True,
        ),
        Method(
            "ln", "the plain STA's LN model, to compare with those", "ln_model.ln_model", {"estimator": "sta"}
        ),
    )
}


def find_method(name: str) -> Method:
    """The method of this name, in any case and with either spelling."""
    key = name.strip().lower().replace("_", "-").replace("ized", "ised")
    if key not in METHODS:
        close = "".join(f' Did you mean "{match}"?' for match in difflib.get_close_matches(key, METHODS, 1))
        raise RigError(f'Unknown method "{name}".{close} The methods are: {", ".join(METHODS)}.')
    return METHODS[key]


def plain_maps(recording: Recording, lags: range, progress: Callable[[float], None] | None = None) -> Maps:
    """The STA maps from which every method starts, with `sta` in the values that the user gave."""
    from rigapp.analysis.sta import sta_maps

    maps = sta_maps(recording, lags, progress)
    return replace(maps, sta=maps.sta + recording.offset) if recording.offset else maps


def estimate(recording: Recording, lags: range | int, method: str = "sta") -> Maps:
    """Every unit's maps by the named method, in this process. `lags` = N means 0 to N - 1 bins.

    The method's further results are in `extras`, and `extras["failure"]` says why a unit has none.
    """
    chosen = find_method(method)
    chosen.check(recording.layout.kind)
    window = lags if isinstance(lags, range) else range(lags)
    maps = chosen.refined(plain_maps(recording, window))
    if not chosen.per_unit:
        return maps
    results = [chosen.attempt(recording, unit, window) for unit in range(len(maps.units))]
    return chosen.completed(maps, recording, results)


def _imported(target: str) -> Any:
    module, _, function = target.rpartition(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), function)
