"""The compiled loop of `memory.py`."""

import numpy as np

from bench.compiled import compiled
from bench.samples import Bools, Floats

#: A running mean is not known if the driver was out for more than this share of what it covers.
_MOST_OUT = 0.5


@compiled(nogil=True, error_model="numpy")
def running_means(values: Floats, known: Bools, elapsed: Floats, longest: float, half_life: float) -> Floats:
    """m_i = a m_(i-1) + (1 - a) x_i with a = 2^(-elapsed / half_life), in single precision; or NaN.

    It goes over the `known` values, none of which stands for more than the `longest` time.
    """
    means = np.empty(len(values), np.float32)
    total = weight = possible = kept = taken = 0.0
    for i in range(len(values)):
        if i == 0 or elapsed[i] != elapsed[i - 1]:
            kept, taken = 0.5 ** (elapsed[i] / half_life), 1 - 0.5 ** (min(elapsed[i], longest) / half_life)
        total, weight, possible = kept * total, kept * weight, kept * possible + 1 - kept
        if known[i]:
            total, weight = total + taken * values[i], weight + taken
        # Near the record's start, what came before counts as the usual level.
        is_known = weight >= (1 - _MOST_OUT) * possible
        means[i] = total / max(weight + 1 - possible, 1e-12) if is_known else np.nan
    return means
