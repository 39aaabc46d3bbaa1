"""The answer of a method that fills a table."""

from dataclasses import dataclass

from bench.methods.baselines.linear import Linear
from bench.methods.baselines.moments import read_off
from bench.samples import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Filled:
    """A (T, N) table at (T,) moments. The vertices that are not `known` to it are answered `elsewhere`."""

    moments: Floats
    table: Floats
    known: Bools
    elsewhere: Linear

    def at(self, vertex: Ints, time: Floats) -> Floats:
        estimate, unknown = read_off(self.moments, self.table, vertex, time), ~self.known[vertex]
        estimate[unknown] = self.elsewhere.predict(vertex[unknown], time[unknown])
        return estimate
