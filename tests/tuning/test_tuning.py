import numpy as np
import pytest

from bench import ConvergenceError, Samples
from bench.methods.kernel.ggsp_tuning import ShorterScale, loosest_b
from bench.tuning.periods import peak_frequency
from bench.tuning.search import Range, minimise


def test_the_search_finds_a_minimum_and_flags_an_edge():
    choice = minimise(
        lambda x: np.log(x["inside"] / 3) ** 2 + np.log(x["outside"]),
        {"inside": Range(1e-3, 1e3, 3), "outside": Range(1, 99)},
    )
    assert choice.values == pytest.approx({"inside": 3, "outside": 1}, rel=0.25)
    assert choice.at_edge == ("outside",)


def test_the_search_passes_over_divergence_unless_there_is_nothing_else():
    def loss(x):
        if x["rate"] > 1:
            raise ConvergenceError("diverged")
        return 1 / x["rate"]

    assert 0.7 < minimise(loss, {"rate": Range(1e-3, 1e3, 4)}).values["rate"] <= 1
    with pytest.raises(ConvergenceError, match="diverged"):
        minimise(loss, {"rate": Range(2, 9)})


def test_a_time_scale_leans_shorter_only_for_other_or_denser_samples():
    def regular(start, step):
        time = np.arange(start, start + 100, step)
        return Samples(0 * time, time, time)

    lean = ShorterScale.measure(regular(0, 1), 8.0, 1.0, lambda gamma: 1.0 if gamma > 5.5 else 1.1)
    assert lean.apply(8.0, regular(0, 1)) == lean.apply(8.0, regular(0, 3)) == 8.0
    assert lean.apply(8.0, regular(100, 1)) == pytest.approx(8 * 0.85**2)
    assert lean.apply(8.0, regular(0, 0.25)) == pytest.approx(8 * 4**-0.4)


def test_of_tied_values_of_b_the_largest_is_taken():
    assert loosest_b(0.001, 1.0, lambda b: 1.004 if b < 0.02 else 1.006) == 0.016
    assert loosest_b(0.001, 1.0, lambda b: 1.1) == 0.001
    assert loosest_b(0.1, 1.0, lambda b: 1.0) == 0.8


def test_gaps_that_recur_in_a_trend_do_not_hide_its_cycle():
    steps = np.arange(600.0)
    trend = np.where(steps % 20 < 14, steps / 200 - 1.5, np.nan)[:, None]
    trend += 0.02 * np.random.default_rng(0).normal(size=(600, 1))
    cycle = peak_frequency(Samples.from_grid(trend + 0.1 * np.sin(steps / 5)[:, None]))
    assert cycle == pytest.approx(1 / 5, rel=0.02)
