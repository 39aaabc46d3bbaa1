"""Folds for samples that come in separate stretches of time, whose seams are no gaps to imitate."""

import numpy as np

from bench.methods.validation import Fold, make_folds
from bench.samples import Floats, Samples, typical_gap

#: A silence of every vertex for this many sampling gaps parts two periods, such as the months of a split.
_BREAK = 200


def folds_across_seams(part: Samples, whole: Samples, n_vertices: int, seed: int) -> list[Fold]:
    """`make_folds` for windows cut from `whole`. Taken for blackouts, the seams would decide the tuning."""
    numbered = Samples(part.vertex, _closed_time(part, whole), np.arange(len(part)))
    return [
        Fold(part[fold.kept.value.astype(np.int64)], part[fold.held.value.astype(np.int64)])
        for fold in make_folds(numbered, n_vertices, seed)
    ]


def _closed_time(part: Samples, whole: Samples) -> Floats:
    if part.time.ndim != 1 or np.ptp(part.time) == 0:
        return part.time
    moments, which = np.unique(part.time, return_inverse=True)
    silence, every = np.diff(moments), np.sort(whole.time)
    cut_out = np.searchsorted(every, moments[1:]) > np.searchsorted(every, moments[:-1], side="right")
    seam = cut_out | (silence > _BREAK * typical_gap(part))
    excess = seam * np.maximum(silence - np.quantile(silence, 0.5, method="lower"), 0.0)
    return (moments - np.append(0.0, np.cumsum(excess)))[which]
