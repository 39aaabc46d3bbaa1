"""The graph between a table's sensors, from a file of coordinates or of edges."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.graphs import Adjacency, edge_list_graph, knn_graph
from bench.samples import Floats
from bench.tables import words
from bench.tables.formats.sheet import Sheet
from bench.tables.formats.storage import Source, read_alternatives
from bench.tables.graphs.rows import match_sensors, other_names, require_all, with_header
from bench.tables.options import ReadOptions
from bench.tables.series.columns import column_kinds
from bench.tables.series.numbers import is_number, read_numbers

_NEIGHBOURS = 5
#: Keeps a remote sensor, whose weights would vanish, in touch with its neighbours.
_LIGHTEST = 0.01
_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])? ?(?P<sign>[+-])?(?P<d>{_PART})(?:[°ºd: -]+(?P<m>{_PART})"
    rf"(?:['\u2032\u2019m: -]+(?P<s>{_PART}))?)?[°º'\"\u2032\u2033\u2019\u201ds ]*(?P<after>[NSEW])?"
)


class SensorGraph(NamedTuple):
    adjacency: Adjacency
    #: A line that describes it.
    note: str
    points: Floats | None = None
    latlon: bool = False


def read_graph(
    sensors: Sequence[str], coords: Source | None, edges: Source | None, options: ReadOptions
) -> SensorGraph:
    """From whichever of the two files is given."""
    if coords is not None and edges is not None:
        raise InputError("give coordinates or edges, not both")
    source = edges if coords is None else coords
    assert source is not None
    build, what = (_from_edges, "the edges") if coords is None else (_from_coordinates, "the coordinates")

    def read(encoding: str | None, decimal: str | None) -> SensorGraph:
        # One workbook often holds both the readings and the stations.
        refusals = []
        for sheet in read_alternatives(source, ReadOptions(header_row=0, encoding=encoding), what):
            try:
                return build(with_header(sheet, sensors), sensors, decimal)
            except InputError as refusal:
                refusals.append(refusal)
        raise refusals[0]

    # The file may come from another program than the readings, so its own content speaks first.
    try:
        return read(None, None)
    except InputError:
        if options.decimal is None and options.encoding is None:
            raise
    return read(options.encoding, options.decimal)


def _called(sheet: Sheet, columns: Sequence[int], vocabulary: frozenset[str]) -> list[int]:
    return [column for column in columns if not vocabulary.isdisjoint(words.words_of(sheet.headings[column]))]


def _numeric(sheet: Sheet, columns: Sequence[int]) -> list[int]:
    return [c for c, kind in column_kinds(sheet, columns).items() if sheet.headings[c] and kind == "number"]


def _only_rows(sheet: Sheet, keep: np.ndarray) -> Sheet:
    return replace(sheet, data_rows=sheet.data_rows[keep])


def _complete_numbers(sheet: Sheet, columns: list[int], decimal: str | None, what: str) -> Floats:
    values = read_numbers(sheet, columns, decimal, "Mend it").values
    for row, i in np.argwhere(np.isnan(values))[:1]:
        raise InputError(f"{sheet.place(row, columns[i])}: the {what} is missing")
    return values


def _from_coordinates(sheet: Sheet, sensors: Sequence[str], decimal: str | None) -> SensorGraph:
    columns = list(sheet.body)
    named, matches, found = _called(sheet, columns, words.SENSOR), {}, {}
    for column in dict.fromkeys([*named, *columns]):
        matches[column] = match_sensors(sheet, column, sensors)
        found[column] = len(set(matches[column].tolist()) - {-1})
        if found[column] == len(sensors):
            break
    names = max(found, key=lambda column: found[column])
    require_all(sheet, sensors, {names: matches[names]}, "Add a row for each, with its name and position")
    vertex, others = matches[names][matches[names] >= 0], other_names(sheet, {names: matches[names]})
    sheet = _only_rows(sheet, matches[names] >= 0)
    axes, latlon = _axes(sheet, [column for column in columns if column != names])
    if latlon:
        sheet = _in_degrees(sheet, axes)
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
    kind = "latitude and longitude" if latlon else "plane coordinates"
    note = f"graph: nearest neighbours by {kind} in {', '.join(map(sheet.label, axes))} of {sheet.name}"
    return SensorGraph(graph_of_points(points, latlon), note + _passed_over(others), points, latlon)


def graph_of_points(points: Floats, latlon: bool) -> Adjacency:
    graph = knn_graph(points, _NEIGHBOURS, latlon=latlon, weighted=True)
    return graph.maximum(_LIGHTEST * knn_graph(points, _NEIGHBOURS, latlon=latlon))


def _in_degrees(sheet: Sheet, axes: list[int]) -> Sheet:
    """Minutes, seconds and compass letters become plain numbers, which no decimal mark can then change."""
    body = sheet.body.copy()
    for column in axes:
        body[column] = pd.Series([_degrees(cell) for cell in body[column].tolist()], dtype=object)
    return replace(sheet, body=body, dialect=None) if not body.equals(sheet.body.astype(object)) else sheet


def _degrees(cell: object) -> object:
    """
    >>> _degrees("2°15'00W"), _degrees("N 47 30.6")
    (-2.25, 47.51)
    """
    angle = _ANGLE.fullmatch(cell.strip()) if isinstance(cell, str) and not is_number(cell.strip()) else None
    if angle is None or (angle["before"] and angle["after"]):
        return cell
    degrees, minutes, seconds = (float((angle[part] or "0").replace(",", ".")) for part in "dms")
    if minutes >= 60 or seconds > 60:
        return cell
    west = angle["sign"] == "-" or (angle["before"] or angle["after"] or "N") in "SW"
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if west else 1)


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


def _from_edges(sheet: Sheet, sensors: Sequence[str], decimal: str | None) -> SensorGraph:
    columns = list(sheet.body)
    matches = {column: match_sensors(sheet, column, sensors) for column in columns}
    measures = _called(sheet, columns, words.WEIGHT | words.DISTANCE)
    ends = _called(sheet, columns, words.SOURCE | words.TARGET)
    if len(ends) != 2:
        ends = [c for c in columns if c not in measures and sheet.headings[c] and matches[c].max() >= 0][:2]
    if len(ends) != 2:
        raise InputError(
            f"{sheet.name} needs two columns that name sensors, such as {words.listed(sensors, 3)}, "
            "and may have a third of weights"
        )
    matches = {column: matches[column] for column in ends}
    require_all(sheet, sensors, matches, "Add an edge for each; join one that has no neighbour to itself")
    pairs = np.column_stack(list(matches.values()))
    inside, others = pairs.min(axis=1) >= 0, other_names(sheet, matches)
    for column in ends:
        which, texts = sheet.texts(column)
        for row in np.flatnonzero((np.array(texts) == "")[which] & (pairs.max(axis=1) >= 0))[:1]:
            raise InputError(f"{sheet.place(row, column)}: the edge has only one end")
    if not inside.any():
        raise InputError(f"no edge in {sheet.name} joins two sensors of the table")
    weights, how = _weights(_only_rows(sheet, inside), [c for c in columns if c not in ends], decimal)
    graph = edge_list_graph(len(sensors), pairs[inside], weights)
    return SensorGraph(graph, f"graph: {graph.nnz // 2:,} edges from {sheet.name}{how}{_passed_over(others)}")


def _weights(sheet: Sheet, columns: list[int], decimal: str | None) -> tuple[Floats | None, str]:
    named, distances = _called(sheet, columns, words.WEIGHT), _called(sheet, columns, words.DISTANCE)
    found = named or distances or _numeric(sheet, columns)
    if not found:
        return None, ""
    if len(found) > 1:
        raise InputError(f"{sheet.name} has several columns of numbers; call one weight or distance")
    weights = _complete_numbers(sheet, found, decimal, "weight")[:, 0]
    for row in np.flatnonzero(weights < 0)[:1]:
        raise InputError(f"{sheet.place(row, found[0])}: {weights[row]:g} is negative; use 0 or more")
    if distances and not named:
        weights = np.maximum(np.exp(-((weights / (weights.mean() or 1.0)) ** 2)), _LIGHTEST)
        return weights, f", with distances in {sheet.label(found[0])}"
    return weights, f", with weights in {sheet.label(found[0])}"


def _passed_over(names: list[str]) -> str:
    return f"; not in the table, so passed over: {words.listed(names, 5)}" if names else ""
