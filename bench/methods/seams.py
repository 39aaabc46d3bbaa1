"""Samples may come in separate stretches of time, whose seams are no gaps to imitate."""

import numpy as np

from bench.samples import Floats, Samples, typical_gap

#: A silence of every vertex for this many sampling gaps parts two periods, such as the months of a split.
_BREAK = 200


def closed_time(part: Samples, whole: Samples) -> Floats:
    """The times of `part`, with the seams between its periods, and its windows of `whole`, closed up."""
    if part.time.ndim != 1 or np.ptp(part.time) == 0:
        return part.time
    moments, which = np.unique(part.time, return_inverse=True)
    silence, every = np.diff(moments), np.sort(whole.time)
    cut_out = np.searchsorted(every, moments[1:]) > np.searchsorted(every, moments[:-1], side="right")
    seam = cut_out | (silence > _BREAK * typical_gap(part))
    excess = seam * np.maximum(silence - np.quantile(silence, 0.5, method="lower"), 0.0)
    return (moments - np.append(0.0, np.cumsum(excess)))[which]
