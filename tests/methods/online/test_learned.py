"""Run this file to write the fixture of a new model format."""

import pickle
from copy import deepcopy
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from bench import InputError, Samples
from bench.methods import OnlineLearned, archive
from bench.methods.kernel.learned import partition
from bench.methods.online.learned import training
from bench.solvers.dynamics import Dynamics, Process, Term
from bench.solvers.filter import coupling
from bench.solvers.kalman import Smoother, Timeline

N, PATH, NOTHING = 6, nx.path_graph(6), Samples([], [], [])
FIXTURES = Path(__file__).parents[2] / "fixtures"


def weather(steps, seed=0, n=N):
    """A shared wandering signal, a tenth as much of each sensor's own, and a little noise."""
    rng = np.random.default_rng(seed)
    wander = lfilter([1], [1, -0.9], rng.normal(size=(steps, n + 1)), axis=0)
    return 20 + wander[:, :1] + 0.1 * wander[:, 1:] + rng.normal(0, 0.05, (steps, n))


def irregular(size, seed=0):
    rng = np.random.default_rng(seed)
    vertex, time = rng.integers(0, N, size), np.sort(rng.uniform(0, size / N, size))
    return Samples(
        vertex, time, np.sin(time * np.pi / 6 + vertex / 9) * (1 + vertex) + rng.normal(0, 0.1, size)
    )


def feed(method, samples):
    for sample in zip(samples.vertex.tolist(), samples.time.tolist(), samples.value.tolist(), strict=True):
        method.update(*sample)
    return method


def answer(method, time, vertex=range(N)):
    return np.array([*method.predict(vertex, time, return_std=True), method.noise_variance(vertex, time)])


def replayed(table, start, hidden, graph=PATH):
    """Each cell's error and announced deviation from step `start` on, after that step's readings."""
    shown, vertices = np.where(hidden, np.nan, table), range(table.shape[1])
    method = OnlineLearned().fit(Samples.from_grid(shown[:start]), graph)
    error, deviation = np.full((2, *table.shape), np.nan)
    for step in range(start, len(table)):
        mean, std, noise = answer(feed(method, Samples.from_grid(shown[[step]], [step])), step, vertices)
        error[step], deviation[step] = mean - table[step], np.sqrt(std**2 + noise)
    return error, deviation


def scattered(shape, share=0.25):
    return np.random.default_rng(1).random(shape) < share


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def test_without_adaptation_it_is_the_batch_smoother_given_the_same_past():
    stream = Samples.from_grid(np.where(scattered((200, N)), np.nan, weather(200)))
    method = feed(OnlineLearned(adapt=False).fit(stream[:300], PATH), stream[300:])
    model, vertex = method._feeds[0].model, np.arange(N)
    rates, k = model.kernel.rates, len(model.kernel.rates)
    dynamics = Dynamics(tuple(map(Term, rates)))
    process = Process(dynamics, (model.kernel.stationary / coupling(rates, N)).reshape(k, N, k, N))
    for now in (185.5, 199.0, 204.0):
        past, time = stream[stream.time <= now], np.full(N, now)
        scores = past.with_values((past.value - model.level[past.vertex]) / model.scale[past.vertex])
        batch = Smoother(process, Timeline(dynamics, scores, N), model.kernel.noise[past.vertex])
        mean, std, _ = answer(method, now)
        assert mean == pytest.approx(model.level + model.scale * batch.mean(vertex, time), abs=1e-8)
        assert std**2 == pytest.approx(
            model.scale**2 * (process.variance - batch.explained(vertex, time)), abs=1e-8
        )


def test_with_a_cycle_and_irregular_times_it_is_the_dense_posterior():
    stream = irregular(700)
    method = feed(OnlineLearned(adapt=False).fit(stream[:500], PATH), stream[500:])
    assert method.details()["periods"][0] == pytest.approx(12, rel=0.05)
    model = method._feeds[0].model
    kernel, k = model.kernel, len(model.kernel.rates)
    vertex, time = np.append(stream.vertex, range(N)), np.append(stream.time, np.full(N, 118.0))
    readout, lag = np.cos(np.outer(kernel.frequency, time) - kernel.phase[:, None]), time[:, None] - time
    prior = np.zeros_like(lag)
    for c, d in np.ndindex(k, k):
        decay = np.exp(-np.where(lag > 0, kernel.rates[c], kernel.rates[d]) * np.abs(lag))
        prior += (
            np.outer(readout[c], readout[d])
            * decay
            * kernel.stationary[np.ix_(c * N + vertex, d * N + vertex)]
        )
    prior *= np.outer(model.scale[vertex], model.scale[vertex])
    noise = (kernel.noise * model.scale**2)[stream.vertex]
    weights = np.linalg.solve(prior[:-N, :-N] + np.diag(noise), prior[:-N, -N:]).T
    mean, std, _ = answer(method, 118.0)
    assert mean == pytest.approx(
        model.level + weights @ (stream.value - model.level[stream.vertex]), abs=1e-8
    )
    assert std**2 == pytest.approx(np.diag(prior[-N:, -N:] - weights @ prior[:-N, -N:]), abs=1e-8)


@settings(max_examples=6)
@given(st.integers(0, 300), st.lists(st.integers(0, 1200), min_size=1, max_size=3), st.booleans())
def test_saved_loaded_and_continued_it_equals_an_unbroken_run(tmp_path_factory, start, stops, adapt):
    stream, path = irregular(1200), tmp_path_factory.mktemp("filter") / "state.npz"
    broken = OnlineLearned(adapt).fit(stream[:start], PATH)
    unbroken = feed(deepcopy(broken), stream[start:])
    for stop in sorted(max(stop, start) for stop in stops):
        feed(broken, stream[start:stop]).save(path)
        broken, start = OnlineLearned.load(path), stop
    np.testing.assert_array_equal(answer(feed(broken, stream[start:]), 201), answer(unbroken, 201))


def fixture_stream():
    """No generator is used, so it is the same everywhere."""
    time = np.arange(260.0)[:, None]
    table = np.sin(time * np.pi / 6 + [0, 0.3, 0.5]) + 0.1 * np.sin(time**2 * [1.0, 2.0, 3.0])
    table[:, 2] = np.cumsum(2 + table[:, 2])
    return Samples.from_grid(np.where(np.sin(time**2 * [5.0, 7.0, 11.0]) > 0.8, np.nan, table))


def test_a_filter_that_was_saved_in_format_3_goes_on():
    method, stream = OnlineLearned.load(FIXTURES / "online_learned_v3.npz"), fixture_stream()
    expected = np.loadtxt(FIXTURES / "online_learned_v3.csv", delimiter=",")
    assert answer(feed(method, stream[stream.time >= 250]), 261, range(3)) == pytest.approx(
        expected, rel=1e-6
    )


def test_a_damaged_file_is_refused_and_a_failed_save_keeps_the_last(tmp_path, monkeypatch):
    method, path = OnlineLearned.load(FIXTURES / "online_learned_v3.npz"), tmp_path / "state.npz"
    method.save(path)
    (tmp_path / "cut.npz").write_bytes(saved := path.read_bytes()[:-50])
    with archive.read(path, "online_learned") as content:
        content["parts"][0]["feed"]["settled"]["mean"] = np.zeros(2)
    archive.write(tmp_path / "unfit.npz", "online_learned", content)
    for name in ("cut.npz", "unfit.npz"):
        with pytest.raises(InputError, match="damaged"):
            OnlineLearned.load(tmp_path / name)
    monkeypatch.setattr(np, "savez_compressed", lambda file, **arrays: file.write(b"half") / 0)
    with pytest.raises(ZeroDivisionError):
        method.save(path)
    assert path.read_bytes()[:-50] == saved


@pytest.fixture(scope="module")
def warmed_up():
    return OnlineLearned().fit(irregular(1500)[:400], PATH)


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from([3, 250]))
def test_late_samples_repeats_and_questions_change_nothing(warmed_up, seed, delay):
    rng, rest = np.random.default_rng(seed), irregular(1500)[400:]
    rows = np.append(np.arange(len(rest)), rng.integers(0, len(rest), 100))
    method = deepcopy(warmed_up)
    for some in np.array_split(rows[np.argsort(rows + rng.uniform(0, delay, len(rows)))], 30):
        feed(method, rest[some]).predict(0, rest.time[some[0]])
    np.testing.assert_array_equal(answer(method, 251), answer(feed(deepcopy(warmed_up), rest), 251))


def test_what_cannot_be_used_is_refused_and_changes_nothing(warmed_up):
    method = deepcopy(warmed_up)
    for sample, why in [
        ((0, 1.0, 2.0), "at time 1 is too late"),
        ((N, 70.0, 2.0), "not in the graph"),
        ((0.5, 70.0, 2.0), "whole numbers"),
        ((0, np.nan, 2.0), "time has"),
        ((0, 70.0, np.nan), "value must be"),
        ((0, 70.0, 1e200), "value must be"),
        (([0, 1], 70.0, 2.0), "one sample at a time"),
    ]:
        with pytest.raises(InputError, match=why):
            method.update(*sample)
    with pytest.raises(InputError, match="an estimate at time 1 is too late"):
        method.predict(0, 1.0)
    feed(method, irregular(1500)[:400])  # Old as most of these are, they are known to be repeats.
    np.testing.assert_array_equal(answer(method, 70), answer(warmed_up, 70))


def test_a_date_in_the_far_future_does_not_hold_up_the_feed(warmed_up):
    rest, method = irregular(1500)[400:], deepcopy(warmed_up)
    method.update(0, 1e9, 1.0)
    np.testing.assert_array_equal(
        answer(feed(method, rest), 251), answer(feed(deepcopy(warmed_up), rest), 251)
    )


def test_what_it_keeps_stops_growing(warmed_up, monkeypatch):
    monkeypatch.setattr(training, "_MOST_SAMPLES", 1000)
    method, stream = deepcopy(warmed_up), irregular(400 + 3 * 2048)
    sizes = [len(pickle.dumps(feed(method, stream[i : i + 2048]))) for i in range(400, len(stream), 2048)]
    assert max(sizes) < 1.01 * sizes[0]


def test_a_sensor_that_is_down_follows_the_others_in_its_own_unit():
    unit = np.array([1, 1e3, -1e-3, 1, 1e6, 1])
    hidden = scattered((500, N))
    hidden[400:, 2] = True
    error, deviation = replayed(weather(500) * unit, 300, hidden)
    # Its own part has a deviation of 0.23, and the shared one of 2.3.
    assert rms(error[400:, 2] / unit[2]) < 0.4
    assert deviation[420:, 2].mean() > 1.3 * deviation[300:400, 2][hidden[300:400, 2]].mean()


def test_totals_that_grow_a_hundred_times_faster_are_followed():
    rng, steps = np.random.default_rng(0), np.arange(400)[:, None]
    daily = rng.poisson(
        [30, 100, 300, 1e3, 3e3, 1e4] * np.exp(np.sin(steps / 15) + np.clip(steps - 200, 0, 100) / 20)
    )
    hidden = scattered(daily.shape, 0.5)
    error, _ = replayed(np.cumsum(daily, axis=0), 150, hidden)
    # The last value is two days' rises behind. Chance alone moves the first three by more than this.
    assert rms((error / daily)[150:, 3:][hidden[150:, 3:]]) < 0.1


@pytest.mark.parametrize("factor", [1, 30, 1 / 30, [1, 1, 30, 1, 1, 1]])
def test_intervals_cover_nine_in_ten_after_the_scale_has_drifted(factor):
    drift = np.power(factor, np.clip((np.arange(1200)[:, None] - 300) / 300, 0, 1))
    hidden = scattered((1200, N))
    error, deviation = replayed(20 + (weather(1200) - 20) * drift, 300, hidden)
    covered = np.abs(error) < 1.645 * deviation
    assert 0.85 < covered[700:][hidden[700:]].mean() < 0.95
    assert 0.8 < covered[700:, 2][hidden[700:, 2]].mean() < 0.98


@pytest.mark.parametrize("size", [30, -1e4, 1e90])
@pytest.mark.parametrize("steps", [slice(330, 331), slice(330, None), slice(100, 101)])
def test_one_sensors_spike_or_jump_is_soon_over_and_leaves_the_others_alone(size, steps):
    table, hidden = weather(360), scattered((360, N))
    table[steps, 1] += size if steps.stop else min(size, 1e9)
    hidden[[100, 330, 331, 332, 333], 1], hidden[320:, 2] = False, True
    error, _ = replayed(table, 300, hidden)
    assert np.abs(error[320:, 2]).max() < 1 and np.abs(error[334:, 1]).max() < 1


def test_a_sensor_that_is_down_joins_a_jump_of_the_whole_network():
    table, hidden = weather(360), np.zeros((360, N), dtype=bool)
    table[330:] += 100
    hidden[320:, 2] = True
    assert np.abs(replayed(table, 300, hidden)[0][332:, 2]).max() < 15


def test_a_constant_series_stays_constant_and_is_learned_once_it_moves():
    table, hidden = weather(600), scattered((600, N))
    table[:400, 3] = 7.0
    error, _ = replayed(table, 200, hidden)
    assert not error[200:400, 3].any()
    assert rms(error[200:400][hidden[200:400]]) < 0.2 and rms(error[520:, 3][hidden[520:, 3]]) < 0.6


def test_a_sensor_that_starts_late_in_another_unit_is_learned_and_one_long_gone_is_not_forgotten(monkeypatch):
    monkeypatch.setattr(training, "_MOST_SAMPLES", 1200)
    unit, hidden = np.array([1, 1, 1, 1e3, 1, 1e-3]), scattered((900, N))
    hidden[:700, 5], hidden[200:, 3] = True, True
    error = replayed(weather(900) * unit, 200, hidden)[0] / unit
    assert rms(error[820:, 5][hidden[820:, 5]]) < 0.4 and rms(error[820:, 3]) < 2
    assert rms(error[700:, 0][hidden[700:, 0]]) < 0.2


def test_it_can_start_from_nothing():
    hidden = scattered((200, N))
    error, deviation = replayed(1e4 * weather(200), 0, hidden)
    assert OnlineLearned().fit(Samples([0], [0], [300]), PATH).predict(1, 0, return_std=True)[1] > 30
    assert np.isfinite(error + deviation).all() and rms(error[100:][hidden[100:]]) < 1e4 * 0.2


def test_a_large_graph_is_filtered_in_parts(monkeypatch, tmp_path):
    for name, value in {"MAX_WHOLE": 10, "CORE": 6, "SIZE": 10}.items():
        monkeypatch.setattr(partition, name, value)
    table, hidden, graph = weather(150, n=18), scattered((150, 18)), nx.path_graph(18)
    assert rms(replayed(table, 100, hidden, graph)[0][100:][hidden[100:]]) < 0.2
    method = feed(OnlineLearned().fit(NOTHING, graph), Samples.from_grid(table[:3]))
    method.save(tmp_path / "state.npz")
    assert method.details()["parts"] == 3
    np.testing.assert_array_equal(
        *(answer(m, 3, range(18)) for m in (method, method.load(tmp_path / "state.npz")))
    )


if __name__ == "__main__":
    stem, samples = FIXTURES / f"online_learned_v{archive.FORMAT_VERSION}", fixture_stream()
    filter_ = OnlineLearned().fit(samples[samples.time < 250], nx.path_graph(3))
    filter_.save(stem.with_suffix(".npz"))
    answers = answer(feed(filter_, samples[samples.time >= 250]), 261, range(3))
    np.savetxt(stem.with_suffix(".csv"), answers, delimiter=",")
