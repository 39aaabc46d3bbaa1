import threading

import numpy as np
import pytest
from joblib import parallel_config
from scipy.signal import lfilter

from bench import InputError, Samples
from bench.methods import Auto
from bench.parallel import cached_property, in_threads


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    with parallel_config(n_jobs=2):
        yield


def test_two_instances_work_out_a_cached_property_at_once(two_cores):
    barrier = threading.Barrier(2, timeout=30)

    class Meeting:
        @cached_property
        def place(self):
            return barrier.wait()

    meetings = [Meeting(), Meeting()]
    places = in_threads(lambda one: one.place, meetings)
    assert sorted(places) == [0, 1] and [one.place for one in meetings] == places


def test_an_error_reaches_the_caller(two_cores):
    def refuse(item):
        raise InputError("no")

    with pytest.raises(InputError, match="no"):
        in_threads(refuse, range(3))


def test_the_first_items_error_is_raised_though_another_fails_sooner(two_cores):
    second_failed = threading.Event()

    def refuse(item):
        second_failed.set() if item else second_failed.wait(30)
        raise InputError(f"item {item}")

    with pytest.raises(InputError, match="item 0"):
        in_threads(refuse, range(2))


def test_nested_calls_start_no_more_threads_than_there_are_cores(two_cores):
    barrier = threading.Barrier(2, timeout=30)

    def outer(_):
        barrier.wait()
        threads = in_threads(lambda _: threading.current_thread(), range(4))
        barrier.wait()
        return set(threads)

    assert [len(threads) for threads in in_threads(outer, range(2))] == [1, 1]
    assert sorted(in_threads(lambda _: barrier.wait(), range(2))) == [0, 1]  # The core is free again.


def test_a_process_keeps_to_its_share_of_the_cores(two_cores, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert set(in_threads(lambda _: threading.current_thread(), range(4))) == {threading.current_thread()}


def test_auto_gives_the_same_numbers_on_one_core_and_on_two(two_cores):
    rng = np.random.default_rng(0)
    weather = lfilter([0.5], [1, -0.8], rng.normal(size=(800, 2)), axis=0)
    driven = np.tanh(2 * weather.sum(axis=1)) + 0.1 * rng.normal(size=800)
    driven[np.arange(800) % 20 > 15] = np.nan
    samples, places = Samples.from_grid(np.column_stack([driven, weather])), np.indices((3, 800))

    def filled():
        model = Auto(minutes=1).fit(samples)
        assert "drivers" in model.details()["validation"]
        return model.predict(*places.reshape(2, -1), return_std=True)

    on_two = filled()
    with parallel_config(n_jobs=1):
        np.testing.assert_array_equal(filled(), on_two)
