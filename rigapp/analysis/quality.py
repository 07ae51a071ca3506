"""Whether a map can be believed."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.maps import Maps
from rigapp.errors import RigError


@dataclass(frozen=True)
class Quality:
    """One value a unit in each array. Maps from spike-triggered sums hold the same names in `extras`."""

    #: The standard deviation that chance gives one value of the kernel, in the kernel's units.
    noise_floor: NDArray[np.float64]
    #: The largest departure from chance at any check and lag from 0 on, in standard deviations.
    peak_z: NDArray[np.float64]
    #: A bound on the share of unresponsive units that would ever look as good, however often one looked.
    p_value: NDArray[np.float64]
    significant: NDArray[np.bool_]
    #: The correlation between the maps of alternate 2 s stretches.
    reliability: NDArray[np.float64]
    #: An index into `lags_s`.
    peak_lag: NDArray[np.int64]
    #: Why the map is not significant. Empty if it is.
    reason: NDArray[np.str_]

    @classmethod
    def of(cls, maps: Maps) -> "Quality":
        """The quality that came with `maps`."""
        if any(field.name not in maps.extras for field in fields(cls)):
            raise RigError('These maps carry no noise floor or significance. Use the method "sta".')
        return cls(**{field.name: maps.extras[field.name] for field in fields(cls)})
