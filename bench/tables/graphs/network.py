"""What is known about the series beside their readings: sensors, variables, places, links, calendar."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from bench.arrays import groups
from bench.errors import InputError
from bench.graphs import Adjacency, edge_list_graph
from bench.metadata import Metadata
from bench.samples import Floats, Ints
from bench.tables.formats.storage import Source
from bench.tables.graphs.files import SensorGraph, graph_of_points, read_graph
from bench.tables.options import ReadOptions
from bench.tables.series.labels import COLUMN, FILE, VARIABLE, Labels
from bench.tables.series.readings import Readings


@dataclass(frozen=True)
class TableNetwork:
    #: Its time origin is for the readings' own times.
    metadata: Metadata
    #: Links each series to the same variable at neighbouring sensors. None if the user gave no graph.
    graph: Adjacency | None = None
    note: str = "graph: from the correlations between series"
    #: Whether the user gave the graph. If not, a place with no readings may be land in a map of the sea.
    is_stated: bool = False


def read_network(
    readings: Readings, coords: Source | None, edges: Source | None, options: ReadOptions
) -> TableNetwork:
    labels, refusal = readings.labels, None
    if coords is None and edges is None:
        return TableNetwork(_metadata(readings, labels.sensor_parts))
    # A graph's file names the sensors, which may be the keys, the columns, the files or whole series.
    own = [part for part in labels.sensor_parts if part in labels.varying]
    choices = dict.fromkeys(map(tuple, [own, labels.varying, *([part] for part in labels.parts)]))
    namings = [(parts, labels.joined(parts)) for parts in choices]
    if FILE in labels.parts:
        namings.append(((FILE,), [labels.stems.get(name, name) for name in labels.parts[FILE]]))
    for parts, texts in namings:
        sensor, names = pd.factorize(np.array(texts, dtype=object))
        if not parts or (len(names) == 1 and refusal and len(labels) > 1):
            continue
        try:
            given = read_graph(names.tolist(), coords, edges, options)
        except InputError as error:
            refusal = refusal or error
            continue
        return replace(_on_sensors(_metadata(readings, list(parts)), sensor, given), is_stated=True)
    raise refusal or InputError("the table has no series")


def network_at(readings: Readings, places: Floats) -> TableNetwork:
    """From the latitude and longitude of each series."""
    metadata = _metadata(readings, readings.labels.sensor_parts)
    _, first, sensor = np.unique(metadata.sensors(len(places)), return_index=True, return_inverse=True)
    note = "graph: nearest neighbours by the file's own latitudes and longitudes"
    return _on_sensors(
        metadata, sensor, SensorGraph(graph_of_points(places[first], True), note, places[first], True)
    )


def _on_sensors(metadata: Metadata, sensor: Ints, given: SensorGraph) -> TableNetwork:
    pairs, weights = [], []
    for _, series in groups(metadata.variables(len(sensor))):
        links = sparse.coo_array(given.adjacency[sensor[series]][:, sensor[series]])
        pairs.append(series[np.column_stack([links.row, links.col])])
        weights.append(links.data)
    graph = edge_list_graph(len(sensor), np.vstack(pairs), np.hstack(weights))
    if given.points is not None:
        metadata = replace(metadata, coords=given.points[sensor], latlon=given.latlon)
    return TableNetwork(metadata, graph, given.note)


def _metadata(readings: Readings, sensor_parts: list[str]) -> Metadata:
    labels, times = readings.labels, readings.tables[0].times
    metadata = Metadata()
    if times.in_seconds:
        metadata = Metadata(time_unit=1.0, time_origin=float(np.median(times.offset_at(times.values))))
    variable_parts = [part for part in labels.varying if part not in sensor_parts]
    # The columns of a plain wide table may be sensors or variables, and nothing tells which.
    if not variable_parts or (labels.varying == [COLUMN] and not _names_its_sensor(labels)):
        return metadata
    sensor = pd.factorize(np.array(labels.joined(sensor_parts), dtype=object))[0]
    variable, names = pd.factorize(np.array(labels.joined(variable_parts), dtype=object))
    return replace(metadata, sensor=sensor, variable=variable, variable_names=tuple(names))


def _names_its_sensor(labels: Labels) -> bool:
    return bool(labels.sensor_parts) and not any(part.startswith(VARIABLE) for part in labels.parts)
