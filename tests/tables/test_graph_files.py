import numpy as np
import pytest

from bench.errors import InputError
from bench.graphs.correlation import graph_from_readings
from bench.samples import Samples
from bench.tables import ReadOptions
from bench.tables.graphs.files import read_graph

SENSORS = ["001001", "Café", "north"]
COORDS = "id,lat,lon\n001001,60,10\nCafé,60,11\nnorth,61,10\n"


@pytest.fixture
def graph(tmp_path):
    def graph(text, edges=False):
        path = tmp_path / "graph.csv"
        path.write_text(text, encoding="utf-8")
        return read_graph(SENSORS, *((None, path) if edges else (path, None)), ReadOptions())[0].toarray()

    return graph


@pytest.mark.parametrize(
    "text",
    [
        "Longitude, LATITUDE ,Station,height\n10,61,North,5\n11,60,Café,7\n0,0,other,1\n10,60,1001,9\n",
        "Stations\nCount;3\n\nid;lat;lon;\n;deg;deg;\n001001;60,0;10;\nCafé;60;11,0;\nnorth;61;10;\n",
    ],
)
def test_coordinates_match_by_name_in_any_form(graph, text):
    clean = graph(COORDS)
    assert clean[0, 1] > clean[0, 2] > 0  # At 60 degrees north, a degree east is half as far.
    np.testing.assert_array_equal(graph(text), clean)


def test_identical_and_headerless_coordinates(graph):
    np.testing.assert_array_equal(graph("001001 1 1\nCafé 1 1\nnorth 1 1\n"), 1 - np.eye(3))


@pytest.mark.parametrize("head", ["", "from,to\n", "Links\n\nSensor A,Sensor B\n", "first,second\n"])
def test_edges_with_or_without_a_header(graph, head):
    assert graph(head + "Café,north\nnorth,001001\n", edges=True).tolist() == [
        [0, 0, 1],
        [0, 0, 1],
        [1, 1, 0],
    ]


def test_weights_and_distances(graph):
    text = "weight,source,target\n2,Café,north\n4,north,001001\n"
    assert graph(text, edges=True)[2].tolist() == [4, 2, 0]
    far, near, _ = graph(text.replace("weight", "distance"), edges=True)[2]
    assert 0 < far < near


@pytest.mark.parametrize(
    ("text", "edges", "message"),
    [
        (COORDS.replace("north", "nrth"), False, "has no row for 'north'.*'nrth'"),
        (COORDS.replace("61", "116"), False, "row 4, column 'lat'.*not a latitude"),
        (COORDS.replace("61", ""), False, "row 4, column 'lat'.*missing"),
        (COORDS + "north,1,1\n", False, "another position"),
        ("from,to\nCafé,north\n", True, "has no row for '001001'"),
        ("from,to,weight\nCafé,north,-1\nnorth,001001,1\n", True, "row 2.*negative"),
        ("from,to\nCafé,north\n001001,\n", True, "row 3.*only one end"),
    ],
)
def test_refusals(graph, text, edges, message):
    with pytest.raises(InputError, match=message):
        graph(text, edges)


def test_the_derived_graph_joins_sensors_that_move_together():
    rng = np.random.default_rng(0)
    values = np.repeat(rng.normal(size=(300, 2)), 2, axis=1) + 0.2 * rng.normal(size=(300, 4))
    values[rng.random(values.shape) < 0.3] = np.nan
    graph = graph_from_readings(Samples.from_grid(values * [1, 1e4, 1, 1e-3]), 4).toarray()
    assert np.argwhere(graph > 0.5).tolist() == [[0, 1], [1, 0], [2, 3], [3, 2]]


def test_a_wide_table_finds_its_neighbours_without_comparing_all(monkeypatch):
    monkeypatch.setattr("bench.graphs.correlation._ALL_PAIRS", 100)
    rng = np.random.default_rng(0)
    values = rng.normal(size=(30, 100)).repeat(10, axis=1) + 0.1 * rng.normal(size=(30, 1000))
    rows, columns = graph_from_readings(Samples.from_grid(values), 1000).nonzero()
    assert np.mean(rows // 10 == columns // 10) > 0.9


def test_degrees_minutes_and_seconds(graph):
    text = "id,lat,lon\n001001,60°00'N,10 00 00 E\nCafé,N 60,11°E\nnorth,61:00:00,10.0\n"
    np.testing.assert_array_equal(graph(text), graph(COORDS))
