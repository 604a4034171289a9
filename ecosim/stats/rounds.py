"""How many replicates a mean needs, judged in rounds."""

import math

import numpy as np

from ecosim._typing import Array
from ecosim.stats.estimate import SIGMAS_95, reach
from ecosim.stats.means import mean, student_mean

_LEAST_GROWTH, _MOST_GROWTH = 1.2, 4


def replicates_needed(values: Array, relative: float, absolute: float, is_share: bool = False) -> int:
    """For the next round, or `len(values)` if these suffice.

    Stopping as soon as the error looks small would favour samples that scatter little by chance. So it is
    Student's interval that must be as narrow as that of the wanted error.
    """
    if not (known := int(np.isfinite(values).sum())):
        return len(values)
    found = mean(values) if is_share else student_mean(values[np.isfinite(values)])
    error, wanted = found.error * reach(known - 1) / SIGMAS_95, max(absolute, relative * abs(found.value))
    if error <= wanted:
        return len(values)
    growth = (min(found.error / wanted, 1e3) if wanted and known > 1 else _MOST_GROWTH) ** 2
    return max(len(values) + 2, math.ceil(len(values) * min(max(1.05 * growth, _LEAST_GROWTH), _MOST_GROWTH)))
