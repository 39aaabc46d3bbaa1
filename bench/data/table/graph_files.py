"""The graph between a table's sensors, from a file of coordinates or of edges."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bench.data.table import words
from bench.data.table.layout import column_kind
from bench.data.table.numbers import read_numbers
from bench.data.table.options import ReadOptions
from bench.data.table.sheet import Sheet
from bench.data.table.storage import Source, read_sheet
from bench.errors import InputError
from bench.graphs import Adjacency, edge_list_graph, knn_graph
from bench.samples import Floats, Ints

_NEIGHBOURS = 5


def read_graph(
    sensors: Sequence[str], coords: Source | None, edges: Source | None, options: ReadOptions
) -> tuple[Adjacency, str] | None:
    """The graph and a line that describes it, or None if neither file is given."""
    if coords is not None and edges is not None:
        raise InputError("give coordinates or edges, not both")
    source = edges if coords is None else coords
    if source is None:
        return None
    # The file may come from another program than the readings, so its own content speaks first.
    try:
        sheet = read_sheet(source, ReadOptions(), "the edges" if coords is None else "the coordinates")
        return (_from_edges if coords is None else _from_coordinates)(sheet, sensors, None)
    except InputError:
        if options.decimal is None and options.encoding is None:
            raise
    sheet = read_sheet(source, ReadOptions(encoding=options.encoding))
    return (_from_edges if coords is None else _from_coordinates)(sheet, sensors, options.decimal)


def _without_zeros(name: str) -> str:
    """A spreadsheet turns 001001 into 1001, and pandas turns that into 1001.0."""
    number = re.fullmatch(r"0*(\d+)(?:\.0+)?", name)
    return number[1] if number else words.fold(name)


def _match(sheet: Sheet, column: int, sensors: Sequence[str]) -> Ints:
    """The sensor that each row names, or -1. A looser match counts only where it is the only one."""
    which, texts = sheet.texts(column)
    found = np.full(len(texts), -1)
    forms: tuple[Callable[[str], str], ...] = (str, words.fold, _without_zeros)
    for form in forms:
        lookup: dict[str, int] = {}
        for vertex, name in enumerate(sensors):
            lookup[form(name)] = -1 if form(name) in lookup else vertex
        loose = np.array([lookup.get(form(text), -1) for text in texts])
        found = np.where((found < 0) & ~np.isin(loose, found), loose, found)
    return found[which]


def _require_all(sheet: Sheet, sensors: Sequence[str], found: Ints, way_out: str) -> None:
    absent = [sensors[vertex] for vertex in np.setdiff1d(np.arange(len(sensors)), found)]
    if absent:
        raise InputError(
            f"{sheet.name} lacks {len(absent)} of the sensors: {words.listed(absent)}. {way_out}"
        )


def _called(sheet: Sheet, columns: Sequence[int], vocabulary: frozenset[str]) -> list[int]:
    return [column for column in columns if not vocabulary.isdisjoint(words.words_of(sheet.headings[column]))]


def _numeric(sheet: Sheet, columns: Sequence[int]) -> list[int]:
    return [c for c in columns if sheet.headings[c] and column_kind(sheet, c, ReadOptions()) == "number"]


def _only_rows(sheet: Sheet, keep: np.ndarray) -> Sheet:
    return replace(sheet, data_rows=sheet.data_rows[keep])


def _complete_numbers(sheet: Sheet, columns: list[int], decimal: str | None, what: str) -> Floats:
    values = read_numbers(sheet, columns, decimal)[0]
    for row, i in np.argwhere(np.isnan(values))[:1]:
        raise InputError(f"{sheet.place(row, columns[i])}: the {what} is missing")
    return values


def _from_coordinates(sheet: Sheet, sensors: Sequence[str], decimal: str | None) -> tuple[Adjacency, str]:
    columns = list(sheet.body)
    matches = {column: _match(sheet, column, sensors) for column in columns}
    named = _called(sheet, columns, words.SENSOR)
    names = max(columns, key=lambda c: (len(set(matches[c].tolist()) - {-1}), c in named, -c))
    _require_all(sheet, sensors, matches[names], "Add a row for each, with its name and position")
    axes, latlon = _axes(sheet, [column for column in columns if column != names])
    vertex, unused = matches[names][matches[names] >= 0], int((matches[names] < 0).sum())
    sheet = _only_rows(sheet, matches[names] >= 0)
    positions = _complete_numbers(sheet, axes, decimal, "coordinate")
    points = np.empty((len(sensors), len(axes)))
    points[vertex] = positions
    for row in np.flatnonzero((points[vertex] != positions).any(axis=1))[:1]:
        name = words.quoted(sensors[vertex[row]])
        raise InputError(f"{sheet.place(row, names)}: {name} is listed again at another position; keep one")
    for row, i in np.argwhere(np.abs(positions) > [90, 360])[:1] if latlon else ():
        raise InputError(
            f"{sheet.place(row, axes[i])}: {positions[row, i]:g} is not a {('latitude', 'longitude')[i]} in "
            "degrees; check the headings, or call the columns x and y"
        )
    # The small constant keeps a remote sensor, whose weights would vanish, in touch with its neighbours.
    graph = knn_graph(points, _NEIGHBOURS, latlon=latlon, weighted=True)
    graph = graph.maximum(0.01 * knn_graph(points, _NEIGHBOURS, latlon=latlon))
    kind = "latitude and longitude" if latlon else "plane coordinates"
    note = f"graph: nearest neighbours by {kind} in {', '.join(map(sheet.label, axes))} of {sheet.name}"
    return graph, note + f"; {unused:,} row(s) name other sensors" * (unused > 0)


def _axes(sheet: Sheet, columns: list[int]) -> tuple[list[int], bool]:
    latitude, longitude = _called(sheet, columns, words.LATITUDE), _called(sheet, columns, words.LONGITUDE)
    numeric = _numeric(sheet, columns)
    latitude, longitude = (sorted(found, key=lambda c: c not in numeric) for found in (latitude, longitude))
    if latitude and longitude and latitude[0] != longitude[0]:
        return [latitude[0], longitude[0]], True
    x, y, z = (
        _called(sheet, numeric, frozenset(names))[:1] for names in (("x", "easting"), ("y", "northing"), "z")
    )
    if x and y:
        return x + y + z, False
    if 1 <= len(numeric) <= 3 and not latitude and not longitude:
        return numeric, False
    raise InputError(
        f"{sheet.name}: call the coordinates latitude and longitude, or x and y; "
        f"its columns are {words.listed(sheet.headings)}"
    )


def _from_edges(sheet: Sheet, sensors: Sequence[str], decimal: str | None) -> tuple[Adjacency, str]:
    columns = list(sheet.body)
    if len(columns) < 2:
        raise InputError(f"{sheet.name} needs two columns of sensor names, and may have a third of weights")
    matches = {column: _match(sheet, column, sensors) for column in columns}
    ends = _called(sheet, columns, words.SOURCE | words.TARGET)
    measures = _called(sheet, columns, words.WEIGHT | words.DISTANCE)
    if len(ends) != 2:
        ranked = sorted(
            columns, key=lambda c: (c in measures, not sheet.headings[c], (matches[c] >= 0).mean() < 0.5)
        )
        ends = ranked[:2]
    pairs = np.column_stack([matches[column] for column in ends])
    _require_all(
        sheet, sensors, pairs.ravel(), "Add an edge for each; one with no neighbour is joined to itself"
    )
    inside = pairs.min(axis=1) >= 0
    sheet = _only_rows(sheet, inside)
    rest = [column for column in columns if column not in ends]
    measures = [column for column in measures if column in rest] or (
        _numeric(sheet, rest) if inside.any() else []
    )
    measures = _called(sheet, measures, words.WEIGHT) or measures
    if len(measures) > 1:
        raise InputError(
            f"{sheet.name} has several columns of numbers; call the one to use weight or distance"
        )
    weights, how = None, ""
    if measures and inside.any():
        weights = _complete_numbers(sheet, measures, decimal, "weight")[:, 0]
        for row in np.flatnonzero(weights < 0)[:1]:
            raise InputError(f"{sheet.place(row, measures[0])}: {weights[row]:g} is negative; use 0 or more")
        how = f", with weights in {sheet.label(measures[0])}"
        if _called(sheet, measures, words.DISTANCE) and not _called(sheet, measures, words.WEIGHT):
            weights = np.maximum(np.exp(-((weights / (weights.mean() or 1.0)) ** 2)), 0.01)
            how = f", with distances in {sheet.label(measures[0])}"
    graph = edge_list_graph(len(sensors), pairs[inside], weights)
    note = f"graph: {graph.nnz // 2:,} edges from {sheet.name}{how}"
    return graph, note + f"; {int((~inside).sum()):,} row(s) name other sensors" * (not inside.all())
