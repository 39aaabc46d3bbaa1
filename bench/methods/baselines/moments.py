"""Samples as a table with a row for each moment, for the methods that need one."""

import numpy as np

from bench.samples import Bools, Floats, Ints, Samples, grid_step, typical_gap

#: A grid on which a vertex reports less often than once in this many steps is only the clock's resolution.
_SPARSEST = 12


def snapped(samples: Samples) -> Samples:
    """Samples whose vertices share no timestamps, moved to a grid of their usual reporting gap."""
    if len(samples) >= 2 * len(np.unique(samples.time)):
        return samples
    gap, step, first = typical_gap(samples), grid_step(samples.time), samples.time.min()
    if step is not None and gap <= _SPARSEST * step:
        return samples
    return Samples(samples.vertex, first + gap * np.rint((samples.time - first) / gap), samples.value)


def tabulate(samples: Samples, n_vertices: int) -> tuple[Floats, Floats]:
    """The (T,) moments that have samples, and the (T, N) mean of those in each cell, or NaN."""
    table, moments = snapped(samples).to_grid(n_vertices)
    return moments, table


def bracket(moments: Floats, time: Floats) -> tuple[Ints, Ints, Floats]:
    """The moments before and after each time, and the weight of the later. Past an end, both are that."""
    position = np.interp(time, moments, np.arange(len(moments)))
    before = np.floor(position).astype(np.int64)
    return before, np.ceil(position).astype(np.int64), position - before


def read_off(moments: Floats, table: Floats | Bools, vertex: Ints, time: Floats) -> Floats:
    """A table's values, on straight lines between its moments."""
    before, after, weight = bracket(moments, time)
    return (1 - weight) * table[before, vertex] + weight * table[after, vertex]


def interpolated(moments: Floats, table: Floats) -> Floats:
    """The table with straight lines across its gaps, flat ends, and 0 in a column that has no reading."""
    filled = np.zeros(table.shape)
    for column, seen in enumerate(~np.isnan(table.T)):
        if seen.any():
            filled[:, column] = np.interp(moments, moments[seen], table[seen, column])
    return filled


def rows_around(seen: Bools) -> tuple[Ints, Ints]:
    """For each cell of a (T, N) table, its column's nearest `seen` rows up to it and from it; -1 for none."""
    row = np.arange(len(seen))[:, None]
    after = np.minimum.accumulate(np.where(seen, row, len(seen))[::-1])[::-1]
    return np.maximum.accumulate(np.where(seen, row, -1)), np.where(after < len(seen), after, -1)
