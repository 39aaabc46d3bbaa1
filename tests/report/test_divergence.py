import networkx as nx
import numpy as np
import pytest

from bench import Dataset, Samples
from bench.masks import Random
from bench.methods import LastValue
from bench.protocol import Protocol, evaluate
from bench.report.paper_formats import paper_markdown


@pytest.fixture(scope="module")
def report(run, report_of):
    """`wild` blows up in one trial of one setting, and is otherwise the best. `poor` is 9 times as bad."""
    errors = {"last_value": [2.0, 2.1, 2.2], "good": [1.0, 1.1, 1.3], "poor": [18.0, 19.0, 19.5]}
    return report_of(
        *(run(name, x, stream=True, ratio=ratio) for name, x in errors.items() for ratio in (0.2, 0.5)),
        run("wild", [0.5, 0.6, 0.7], stream=True, ratio=0.2),
        run("wild", [0.5, 0.6, 2.2e6], stream=True, ratio=0.5),
        *(run(name, [1.0, 2.0], data="batch") for name in ("linear", "mean")),
    )


def test_a_run_that_blew_up_keeps_its_figure_and_is_not_tied(report):
    board = report.board.set_index(["data", "ratio", "method"])
    assert board.index[board["diverged"] > 0].tolist() == [("toy", 0.5, "wild")]
    wild = board.loc["toy", 0.5, "wild"]
    assert wild["verdict"] == "diverged" and np.isnan(wild["p_value"]) and not wild["close"]
    assert wild["remarks"] == "diverged in 1 of 3 trials: 1e+06 times the squared error of the last value"
    row = report.setting_tables[-1].rows[-1]
    assert row.cells[:2] == ("diverged", "wild") and row.cells[2].startswith("733334")


def test_no_summary_averages_it_out_of_sight(report):
    assert report.matrix.texts.loc["wild", "toy"] == "diverged 6e+05"
    assert report.overall.set_index("label")["diverged"].loc[["wild", "poor"]].tolist() == [1, 0]
    assert "wild: diverged in 1 of 2 tasks" in report.overall_tables[0].footnotes
    assert paper_markdown(report.paper).count("‡") == 2


def test_a_trial_that_recorded_it_needs_no_run_of_the_last_value(run, report_of):
    runs = run("wild", [1.0, 1.1], {"diverged": 50.0}), run("own", [2.0, 2.2], {"diverged": False})
    board = report_of(*runs).board
    assert board["verdict"].tolist() == ["diverged", "untested"] and not board["close"].any()


class Biased(LastValue):
    bias = 0.0

    def _mean(self, vertex, time):
        return super()._mean(vertex, time) + self.bias


@pytest.mark.parametrize("stream", [True, False])
def test_a_trial_records_how_far_it_is_behind_the_last_value(stream):
    table = np.cumsum(np.random.default_rng(0).normal(size=(60, 3)), axis=0)
    protocol = Protocol(
        Dataset(test=Samples.from_grid(table), graph=nx.path_graph(3), stream=stream), "toy", Random(), 0.8
    )
    trials = map(protocol.trial, range(20))
    trial, method = next(one for one in trials if not one.hidden[:3].any()), Biased()
    plain = evaluate(method, protocol, trial)
    method.bias = 10.0
    biased = evaluate(method, protocol, trial)
    assert "diverged" not in plain.details
    assert biased.details["diverged"] == pytest.approx((biased.metrics["rmse"] / plain.metrics["rmse"]) ** 2)
