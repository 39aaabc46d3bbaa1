"""The one reader and writer of users' tables: readings, coordinates and edges.

The folders follow the data. `formats` opens a file as a `Sheet`, and `times` finds the time of each row.
`series` proposes what the other columns are and checks that against the rows, which gives a `Table`, and the
`Readings` of one table or of several. `graphs` adds places and links, and `writing` goes the way back.
"""

from bench.tables.choices import read_or_advise
from bench.tables.graphs.network import TableNetwork, read_network
from bench.tables.options import ReadOptions
from bench.tables.series.readings import Readings, read_readings
from bench.tables.series.table import Table, read_times

__all__ = [
    "ReadOptions",
    "Readings",
    "Table",
    "TableNetwork",
    "read_network",
    "read_or_advise",
    "read_readings",
    "read_times",
]
