"""Gaps that are unlike anything that could be hidden and tested, so that no error can be told for them."""

import logging
from collections.abc import Sequence

import numpy as np

from bench.nearest import times_around
from bench.samples import Bools, Places, Samples
from bench.tables.words import listed

log = logging.getLogger("bench.impute")

#: With fewer readings than this, a series is not tested, and its hours of the day may be chance.
_FEWEST_READINGS = 10
#: A reading tells nothing of the daily cycle further than this many hours from its own time of day.
_REACH_HOURS = 3


def warn_of_untested(names: Sequence[str], samples: Samples, places: Places, in_seconds: bool) -> None:
    n = len(names)
    reasons = {
        "too few readings, or too short a record, for gaps so long": _beyond_its_record(samples, places, n)
    }
    if in_seconds:
        reasons["no readings near some of the times of day that are filled"] = _at_other_hours(
            samples, places, n
        )
    for reason, which in reasons.items():
        if which.any():
            log.warning(
                "%s: %s. The fill is not tested there, and may be much further off than its error bars say",
                listed([names[v] for v in np.flatnonzero(which).tolist()]),
                reason,
            )


def _beyond_its_record(samples: Samples, places: Places, n: int) -> Bools:
    """(N,) a few readings among many gaps, or a gap further from them than the whole record is long."""
    (vertex, time), count = places, np.bincount(samples.vertex, minlength=n)
    outnumbered = (count > 0) & (np.bincount(vertex, minlength=n) > np.maximum(count, _FEWEST_READINGS))
    if not outnumbered.any():  # As in most tables, which are then spared a sort of all their readings.
        return outnumbered
    first, last, furthest = np.full(n, np.inf), np.full(n, -np.inf), np.zeros(n)
    np.minimum.at(first, samples.vertex, samples.time)
    np.maximum.at(last, samples.vertex, samples.time)
    before, after = times_around(samples, vertex, time)
    np.maximum.at(furthest, vertex, np.minimum(time - before, after - time))
    return outnumbered & ((count < _FEWEST_READINGS) | (furthest > last - first))


def _at_other_hours(samples: Samples, places: Places, n: int) -> Bools:
    """(N,) as when a sensor is read once a day beside hourly ones. Times are in seconds."""
    read, asked = np.zeros((2, n, 24), dtype=bool)
    read[samples.vertex, (samples.time // 3600 % 24).astype(np.int64)] = True
    asked[places[0], (places[1] // 3600 % 24).astype(np.int64)] = True
    near = np.any([np.roll(read, shift, axis=1) for shift in range(-_REACH_HOURS, _REACH_HOURS + 1)], axis=0)
    return (asked & ~near).any(axis=1) & (np.bincount(samples.vertex, minlength=n) >= _FEWEST_READINGS)
