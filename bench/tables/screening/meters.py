"""Two faults of meters: a glitch in a counter, and a total that catches up with the readings it skipped."""

import numpy as np

from bench.samples import Bools, Floats
from bench.tables.screening.residuals import spread_of

#: A glitch lasts for at most this share of a counter's readings.
_LONGEST_GLITCH = 0.1
#: A catch-up total is compared with this many readings on either side, and lies so many spreads above them.
_NEARBY, _FAR = 12, 5.0
#: It is within this factor of what the skipped readings and its own would add up to.
_TOLERANCE = 1.5


def find_glitches(value: Floats) -> Bools | None:
    """Readings that leave a counter's course, which then goes on as if they had not been.

    None if the series is no counter even without them. After a reset, a counter does not jump back.

    >>> reading = np.arange(100.0, 130.0)
    >>> reading[[7, 20]] = 0, 900
    >>> np.flatnonzero(find_glitches(reading)).tolist()
    [7, 20]
    """
    step, found = np.diff(value), np.zeros(len(value), dtype=bool)
    falls, rises = np.flatnonzero(step < 0), step[step > 0]
    if len(rises) < max(5, 5 * len(falls)):
        return None
    longest = max(int(_LONGEST_GLITCH * len(value)), 1)
    for i in falls[-step[falls] > 3 * np.median(rises)].tolist():
        if found[i] or found[i + 1]:
            continue
        # Too high a run is too low a run of the series turned upside down and back to front.
        low = _run_below(value[i : i + longest + 2])
        high = _run_below(-value[max(i - longest, 0) : i + 2][::-1])
        if low and not 0 < high < low:
            found[i + 1 : i + 1 + low] = True
        elif high:
            found[i + 1 - high : i + 1] = True
    step = np.diff(value[~found])
    return found if np.sum(step < 0) <= max(np.sum(step > 0) / 50, 0) else None


def _run_below(value: Floats) -> int:
    """How many readings after the first lie below it, if they end with a jump back; otherwise 0."""
    back = int(np.argmax(value[1:] >= value[0]))
    return back if back and value[back + 1] - value[back] > (value[0] - value[1]) / 2 else 0


def find_catch_ups(time: Floats, value: Floats, step: float) -> Bools:
    """Readings after a gap that are about as many times too large as the gap is long."""
    steps, found = np.rint(np.diff(time, prepend=time[0]) / step), np.zeros(len(time), dtype=bool)
    plain = np.flatnonzero(steps <= 1)
    if value.min() < 0 or not 2 * _NEARBY <= len(plain) < len(time):
        return found
    after = np.flatnonzero(steps > 1)
    first = (np.searchsorted(plain, after) - _NEARBY).clip(0, len(plain) - 2 * _NEARBY)
    nearby = value[plain[first[:, None] + np.arange(2 * _NEARBY)]]
    level, total = nearby.mean(axis=1), value[after]
    adds_up = (total * _TOLERANCE > steps[after] * level) & (total < _TOLERANCE * steps[after] * level)
    spread = np.maximum(nearby.std(axis=1), spread_of(np.abs(np.diff(value[plain])), 0.9) / np.sqrt(2))
    # In rain, or in a rise that goes on, a large reading after a gap is no surprise.
    is_lone = np.append(value, 0.0)[after + 1] < (level + total) / 2
    is_lone |= np.append(steps, 0)[after + 1] > 1
    is_steady = np.median(nearby, axis=1) > level / 2
    found[after] = (
        adds_up & is_lone & is_steady & (total > level + _FAR * spread) & (total > 1.25 * nearby.max(axis=1))
    )
    return found
