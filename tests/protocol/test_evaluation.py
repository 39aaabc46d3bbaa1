from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from scipy import stats

from bench import BenchError, Imputer, InputError, OnlineImputer, Samples, TooLargeError, UnsupportedError
from bench.data import synthetic
from bench.methods import GTRSS, KRRGGSP, Linear, Mean
from bench.protocol import Protocol, evaluate, tune_once
from bench.protocol.masks import Blackout, Blocks, Forecast, Given, Random, Sensors, Snapshot

DATA = synthetic.load(vertices=6, steps=40, train_steps=40)
STREAM = replace(DATA, test=DATA.train, train=None, stream=True)


def protocol(dataset=DATA, **settings):
    return Protocol(dataset, **{"name": "toy", "mask": Random(), "ratio": 0.5, "noise": 0.1, **settings})


def run(method, setting, index=0):
    tune_once(method, setting)
    return evaluate(method, setting, setting.trial(index))


def triples(samples):
    return list(zip(samples.vertex.tolist(), samples.time.tolist(), samples.value.tolist(), strict=True))


class Constant(Imputer):
    """As plain as a plug-in can be: `predict` has no `return_std`."""

    def __init__(self, answer=np.zeros):
        self.answer = answer

    def fit(self, observed, graph):
        return self

    def predict(self, vertex, time):
        return self.answer(len(vertex))


class WithBars(Constant):
    provides_std = True

    def __init__(self, std, noise):
        self.std, self.noise = std, noise

    def predict(self, vertex, time, return_std=False):
        if return_std and self.std is None:
            raise TooLargeError("too many variances")
        mean = np.zeros(len(vertex))
        return (mean, mean + self.std) if return_std else mean

    def noise_variance(self, vertex, time):
        return self.noise


class Spy(OnlineImputer):
    """Logs every call, and predicts the number of samples that it has taken in."""

    log: ClassVar[list] = []

    def __init__(self):
        self.log.clear()

    def tune(self, train, graph):
        self.log.append(("tune", triples(train)))

    def fit(self, observed, graph):
        self.taken = triples(observed)

    def update(self, vertex, time, value):
        self.taken.append((vertex, time, value))

    def predict(self, vertex, time):
        self.log.extend(("predict", v, t, list(self.taken)) for v, t in zip(vertex, time, strict=True))
        return np.full(len(vertex), len(self.taken))


@pytest.mark.parametrize("tune_on", ["train", "observed"])
@pytest.mark.parametrize("make", [Mean, Linear, GTRSS, lambda: KRRGGSP(b=0.1, center="none")])
def test_changing_hidden_values_changes_no_prediction(make, tune_on):
    dataset = replace(DATA, mean_square=1.0)
    hidden = protocol(dataset).trial(0).hidden
    changed = replace(dataset, test=dataset.test.with_values(dataset.test.value + 100 * hidden))
    first, second = (run(make(), protocol(d, tune_on=tune_on)) for d in (dataset, changed))
    assert first.trace["mean"] == second.trace["mean"] and first.trace["std"] == second.trace["std"]
    assert second.metrics["mae"] > 90 > first.metrics["mae"]


@pytest.mark.parametrize("mask", [Random(), Snapshot(), Blocks(4), Blackout(4), Sensors(), Forecast()])
@pytest.mark.parametrize("grid", [True, False])
def test_all_methods_meet_identical_trials(mask, grid):
    dataset = synthetic.load(vertices=6, steps=40, train_steps=40, grid=grid)
    first, second = run(Mean(), protocol(dataset, mask=mask)), run(Linear(), protocol(dataset, mask=mask))
    for key in ("vertex", "time", "hidden", "observed_time", "observed_value"):
        assert first.trace[key] == second.trace[key]
    assert any(first.trace["hidden"])


def test_trials_depend_on_name_seed_and_number_but_not_on_tuning():
    def draw(index=0, **settings):
        return triples(protocol(**settings).trial(index).observed)

    assert draw() == draw(tune_on="observed")
    assert draw() not in (draw(1), draw(seed=1), draw(name="other"))


def test_noise_is_a_share_of_the_mean_square_of_both_splits():
    dataset = synthetic.load(vertices=50, steps=400)
    trial = protocol(dataset, noise=0.05).trial(0)
    expected = 0.05 * np.mean(np.concatenate([dataset.train.value, dataset.test.value]) ** 2)
    assert trial.added_variance == pytest.approx(expected)
    assert np.var(trial.observed.value - dataset.test.value[~trial.hidden]) == pytest.approx(
        expected, rel=0.05
    )


def test_training_is_masked_and_noisy():
    train = protocol().training()
    assert len(train) == len(DATA.train) / 2 and not np.isin(train.value, DATA.train.value).any()
    assert protocol(tune_on="observed").training() is None
    assert protocol(replace(DATA, train=None)).training() is None


def test_given_uses_the_training_split_whole_and_reports_the_real_ratio():
    setting = protocol(replace(DATA, hidden=np.arange(240) % 4 == 0), mask=Given(), noise=0, ratio=0.1)
    assert triples(setting.training()) == triples(DATA.train)
    assert setting.ratio == 0.75 and "whatever the ratio: 75.0%" in setting.notes[-1]


def test_a_correlation_graph_and_the_trials_do_not_depend_on_earlier_training_steps():
    long = replace(DATA, correlation_steps=20, mean_square=1.0)
    short = replace(long, train=long.train[long.train.time >= 20])
    first, second = protocol(long), protocol(short)
    assert first.graph.nnz and (first.graph != second.graph).nnz == 0 and first.graph.data.min() > 0.5
    assert triples(first.trial(3).observed) == triples(second.trial(3).observed)
    assert set(triples(second.training())) < set(triples(first.training()))


def test_metrics_by_hand():
    dataset = replace(DATA, test=Samples([0] * 4, range(4), [1, 2, 3, 4]), hidden=[False, False, True, True])
    metrics = run(Constant(np.ones), protocol(dataset, mask=Given())).metrics
    expected = {"relative_mse": 13 / 25, "relative_mse_all": 14 / 30, "mae": 2.5, "rmse": 6.5**0.5}
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)
    assert (metrics["n_targets"], metrics["observed_share"]) == (2, 0.5) and np.isnan(metrics["coverage"])


@pytest.mark.parametrize(("noise", "variance"), [(0.0, 0.04), (0.1, 0.04), (0.3, 0.24)])
def test_the_scored_interval_leaves_out_the_noise_that_the_trial_added(noise, variance):
    setting = protocol(replace(DATA, mean_square=1.0))
    truth = DATA.test.value[setting.trial(0).hidden]
    expected = np.mean(np.abs(truth) <= stats.norm.interval(0.9, scale=variance**0.5)[1])
    assert run(WithBars(0.2, noise), setting).metrics["coverage"] == expected


def test_error_bars_that_are_too_costly_cost_only_the_coverage():
    outcome = run(WithBars(None, 0.0), protocol())
    assert np.isnan(outcome.metrics["coverage"]) and outcome.metrics["relative_mse"] == 1
    assert outcome.details["no_coverage"] == "too many variances" and outcome.trace["std"] is None


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (Constant(lambda n: np.full(n, np.nan)), "NaN or infinite"),
        (Constant(lambda n: np.full(n, 1e200)), "diverged"),
        (Constant(lambda n: np.zeros((n, 1))), "shape"),
        (Constant(lambda n: None), "shape"),
        (Constant(lambda n: "zero"), "array of numbers"),
        (WithBars(-1.0, 0.0), "negative"),
        (WithBars(1.0, np.nan), "NaN"),
    ],
)
def test_output_that_cannot_be_scored_is_a_failure(method, message):
    with pytest.raises(BenchError, match=message) as raised:
        run(method, protocol())
    assert not isinstance(raised.value, UnsupportedError)


def test_a_trial_leaves_the_method_and_the_graph_as_they_were():
    class Vandal(Constant):
        def fit(self, observed, graph):
            self.fitted, graph.data[:] = True, 0

    method, setting = Vandal(), protocol()
    run(method, setting)
    assert not hasattr(method, "fitted") and setting.graph.data.all()


def test_a_stream_predicts_each_sample_before_it_arrives_and_hidden_ones_at_the_end_of_their_day():
    setting = protocol(STREAM, mask=Snapshot())
    outcome, observed = run(Spy(), setting), triples(setting.trial(0).observed)
    (_, tuned_on), *asked = Spy.log
    assert tuned_on == [sample for sample in observed if sample[1] < 8]
    assert sorted((t, v) for _, v, t, _ in asked) == [(t, v) for t in range(8, 40) for v in range(6)]
    assert outcome.metrics["n_targets"] == 32 * 6
    turns = set()
    for _, v, t, taken in asked:
        today = [u for u, s, _ in taken if s == t]
        assert len(taken) == 3 * t + len(today) and max(s for _, s, _ in taken) <= t and v not in today
        if (v, t) in [sample[:2] for sample in observed]:
            turns.add((len(today), sum(u < v for u, s, _ in observed if s == t)))
        else:
            assert len(today) == 3
    assert len(turns) == 9  # Every vertex takes every place in the queue.


def test_hindsight_tunes_on_the_whole_stream_and_scores_the_same_samples():
    honest = run(Spy(), protocol(STREAM))
    setting = protocol(STREAM, tune_on="hindsight")
    assert run(Spy(), setting).metrics["mae"] == honest.metrics["mae"]
    assert Spy.log[0] == ("tune", triples(setting.trial(0).observed))


@pytest.mark.parametrize("grid", [True, False])
def test_on_a_batch_dataset_an_online_method_sees_all_earlier_samples_and_no_others(grid):
    setting = protocol(synthetic.load(vertices=4, steps=20, grid=grid))
    run(Spy(), setting)
    observed = triples(setting.trial(0).observed)
    assert len(Spy.log) == 1 + 80
    for _, _, t, taken in Spy.log[1:]:
        assert sorted(taken) == sorted(sample for sample in observed if sample[1] < t)


def test_a_batch_method_is_skipped_on_a_stream():
    with pytest.raises(UnsupportedError, match="online"):
        run(Mean(), protocol(STREAM))


def test_a_trace_is_short_kept_for_trial_zero_and_holds_both_sides_of_a_forecast():
    setting = protocol(synthetic.load(vertices=3, steps=2000), mask=Forecast(), ratio=0.8)
    trace = run(Linear(), setting).trace
    assert len(trace["time"]) == 300 and 45 < sum(trace["hidden"]) < 75
    assert trace["observed_time"] == [t for t, h in zip(trace["time"], trace["hidden"], strict=True) if not h]
    assert run(Linear(), setting, 1).trace is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        *(({"ratio": ratio}, "ratio is the share") for ratio in (0, 1, 15, float("nan"), "half", None, True)),
        ({"ratio": 1e-6}, "nothing is observed"),
        ({"ratio": 0.95, "mask": Sensors()}, "nothing is hidden"),
        ({"noise": -1}, "noise"),
        ({"seed": 1.5}, "seed"),
        ({"tune_on": "test"}, "tune_on"),
        ({"tune_on": "hindsight"}, "for streams"),
        ({"mask": Given()}, "names its targets"),
        ({"mask": "random"}, "Mask"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        protocol(**settings)


def test_a_directed_graph_is_made_symmetric_for_the_methods_that_do_not_ask_for_it():
    directed = np.triu(np.arange(36.0).reshape(6, 6), 1) + np.eye(6, k=-1)
    setting, given = protocol(replace(DATA, graph=directed)), []
    symmetric = np.maximum(directed, directed.T)

    class Onlooker(Constant):
        def tune(self, train, graph):
            given.append(graph.toarray())

        fit = tune

    for Onlooker.takes_directed_graph in (True, False):
        run(Onlooker(), setting)
    np.testing.assert_array_equal(given, [directed, directed, symmetric, symmetric])
    assert "directed" in setting.notes[0] and not protocol().notes
    first, second = (GTRSS().fit(DATA.train, graph).predict(range(6), 0.5) for graph in (directed, symmetric))
    assert first.tolist() == second.tolist()
