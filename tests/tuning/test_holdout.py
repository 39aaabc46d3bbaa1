import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench import Samples
from bench.tuning.calibration import Errors, calibrate
from bench.tuning.folds import calibration_folds, comparison_hold_out
from bench.tuning.gaps import describe_gaps
from bench.tuning.holdout import Plan, hold_out
from bench.tuning.subsets import time_windows


def as_table(held, shape):
    table = np.zeros(shape, bool)
    table[held.time.astype(int), held.vertex] = True
    return table


def held_tables(missing, plan):
    samples = Samples.from_grid(np.where(missing, np.nan, 0.0))
    return [as_table(fold.held, missing.shape) for fold in hold_out(samples, missing.shape[1], 0, plan).folds]


def held_table(missing):
    (table,) = held_tables(missing, Plan())
    assert 0.1 < table.sum() / np.sum(~missing) < 0.22
    return table


def followed_share(table):
    return (table[1:] & table[:-1]).sum() / table.sum()


def dead_sensor(rows=slice(120, 210), shape=(365, 60)):
    missing = np.zeros(shape, bool)
    missing[rows, 0] = True
    return missing


def compared(missing, asked=None):
    samples = Samples.from_grid(np.where(missing, np.nan, 0.0))
    found = comparison_hold_out(samples, missing.shape[1], 0, minutes=1, silence=True, asked=asked)
    return np.array([as_table(fold.held, missing.shape) for fold in found.folds]), found.weight


def test_held_out_samples_take_the_shape_of_the_real_gaps():
    rng, steps = np.random.default_rng(0), np.arange(2000)[:, None]
    assert followed_share(held_table(rng.random((2000, 20)) < 0.5)) < 0.2
    assert followed_share(held_table((steps + 7 * np.arange(20)) % 100 < 20)) > 0.85
    blackouts = held_table(np.repeat(steps % 100 < 10, 20, axis=1))
    assert (blackouts.all(axis=1) == blackouts.any(axis=1)).all()
    sensors = held_table(np.repeat([np.arange(20) < 6], 2000, axis=0))
    assert (sensors.all(axis=0) == sensors.any(axis=0)).all()


def test_a_dead_sensor_is_tested_alone_on_long_gaps_in_several_folds():
    folds, _ = compared(dead_sensor())
    assert len(folds) == 4 and not folds[:, :, 1:].any()
    assert (folds.sum(axis=(1, 2)) <= 275 / 4).all() and folds.any(axis=0).sum() > 0.7 * 275
    assert all(followed_share(fold) > 0.95 for fold in folds)


def test_one_fold_is_enough_where_it_has_many_gaps():
    assert len(compared(np.random.default_rng(0).random((365, 10)) < 0.2)[0]) == 1


@pytest.mark.parametrize(("rows", "first", "second"), [(slice(300, None), 299, 0), (slice(65), 65, 364)])
def test_a_gap_at_an_end_is_tested_at_that_end_and_then_at_the_other(rows, first, second):
    folds, _ = compared(dead_sensor(rows))
    assert folds[0, first, 0] and folds[1, second, 0]


def test_others_stand_in_for_a_tuner_and_spare_the_dead_sensor_its_neighbours():
    (held,) = held_tables(dead_sensor(), Plan())
    assert 0.1 < held.mean() < 0.17 and held[:, 0].sum() > 40 and followed_share(held) > 0.9
    assert held[held[:, 0], 1:].mean() < 0.02


def test_errors_count_as_the_real_gaps_do():
    missing = dead_sensor(slice(100, 200), (400, 20))
    missing[np.arange(20) * 19 + 3, np.arange(20) % 19 + 1] = True
    folds, weight = compared(missing)
    counted = folds[0].sum(axis=0) * weight
    assert counted[0] / counted.sum() == pytest.approx(100 / 120, abs=0.03)


def test_a_few_gaps_in_its_neighbours_are_not_copied_all_over_them():
    missing = dead_sensor(slice(200, 380), (720, 30))
    missing[500:516, 1:6] = True
    assert compared(missing)[0][:, :, 1:6].mean() < 0.07


def test_many_short_gaps_do_not_make_up_for_one_long_one():
    missing = dead_sensor(slice(200, 380), (720, 30)) | (np.random.default_rng(0).random((720, 30)) < 0.01)
    assert len(compared(missing)[0]) > 2


def test_a_series_of_three_readings_does_not_starve_the_others_of_their_test():
    missing = dead_sensor(slice(200, 320), (480, 6))
    missing[3:, 1] = True
    folds, weight = compared(missing)
    assert folds[:, :, 0].sum() > 150 and weight[1] <= weight[0]


@pytest.mark.parametrize("start", range(0, 400, 50))
def test_a_lesser_outage_is_not_passed_over_in_every_fold(start):
    missing = dead_sensor(slice(200, 320), (480, 6))
    missing[3:, 1] = missing[80:, 2] = missing[start : start + 80, 3] = True
    assert compared(missing)[0][:2, :, 3].any()


@pytest.mark.parametrize("seed", range(8))
def test_no_fold_is_left_with_the_short_outages_alone(seed):
    missing = dead_sensor(np.r_[:180, 1600:2000], (2000, 10))
    missing[(np.arange(200, 1600, 100)[:, None] + np.arange(3)).ravel(), 0] = True
    samples = Samples.from_grid(np.where(missing, np.nan, 0.0))
    folds = comparison_hold_out(samples, 10, seed, minutes=1, silence=True, asked=None).folds
    assert min(len(fold.held) for fold in folds) > 150


def test_a_long_silence_is_a_gap_if_it_is_to_be_filled_and_otherwise_a_break():
    missing = dead_sensor(slice(1000, 1400), (4000, 1))
    time, vertex = np.nonzero(missing)
    assert followed_share(compared(missing)[0][0]) < 0.3
    assert followed_share(compared(missing, (vertex, time.astype(float)))[0][0]) > 0.99


@given(st.integers(0, 2**32), st.booleans())
@settings(max_examples=150)
def test_a_hold_out_of_uneven_gaps_leaves_most_of_each_series_in_any_order(uneven_table, seed, stand_ins):
    gappy, rng = uneven_table(seed)[0], np.random.default_rng(seed)
    n, plan = (
        gappy.shape[1],
        Plan(share=rng.uniform(0.05, 0.2), most_folds=3, enough_errors=9999, stand_ins=stand_ins),
    )
    time, vertex = np.nonzero(np.isnan(gappy))
    folds = hold_out(Samples.from_grid(gappy), n, seed, plan, asked=(vertex, time)).folds
    count, order = np.isfinite(gappy).sum(axis=0), rng.permutation(n)
    assert folds
    for fold in folds:
        held = np.bincount(fold.held.vertex, minlength=n)
        silenced = (held == count) & (count == 0).any()
        assert (3 * held <= count)[~silenced].all() and len(fold.kept) + len(fold.held) == count.sum()
        assert stand_ins or np.count_nonzero(count) == 1 or not held[(count == len(gappy)) & ~silenced].any()
    shuffled = Samples.from_grid(gappy[:, order])
    asked = np.argsort(order)[vertex], time
    again = hold_out(shuffled[rng.permutation(len(shuffled))], n, seed, plan, asked=asked).folds
    assert [as_table(fold.held, gappy.shape)[:, order].tolist() for fold in folds] == [
        as_table(fold.held, gappy.shape).tolist() for fold in again
    ]


def test_series_too_short_to_share_are_held_out_whole():
    (fold,) = hold_out(Samples(np.arange(40), np.zeros(40), np.arange(40)), 40, 0, Plan()).folds
    assert len(fold.held) == 6
    assert hold_out(Samples([0, 0], [0, 1], [1, 2]), 1, 0, Plan()).folds == []


@pytest.mark.parametrize("months", [False, True])
def test_the_seams_between_windows_or_periods_are_not_imitated(months):
    rng = np.random.default_rng(0)
    table = np.where(rng.random((6000, 5)) < 0.8, rng.normal(size=(6000, 5)), np.nan)
    if months:
        table[1000:2000] = table[3000:4000] = np.nan
    whole = Samples.from_grid(table)
    part = whole.sorted() if months else time_windows(whole, 12_000)
    (fold,) = hold_out(part, 5, 0, Plan(), whole=whole).folds
    assert len(fold.kept) + len(fold.held) == len(part)
    assert np.isin(fold.held.time, fold.kept.time).mean() > 0.95


def test_nor_are_they_imitated_to_calibrate():
    rng = np.random.default_rng(0)
    table = np.where(rng.random((12_000, 5)) < 0.8, rng.normal(size=(12_000, 5)), np.nan)
    fold = calibration_folds(Samples.from_grid(table), 5, seed=0, effort=0.2)[0]
    assert np.isin(fold.held.time, fold.kept.time).mean() > 0.95


def test_calibration_finds_the_true_variance_of_the_errors_that_count():
    rng, ones = np.random.default_rng(0), np.ones(20_000)
    wide, narrow = (
        Errors(rng.normal(0, scale, 20_000), 2 * ones, weight) for scale, weight in ((4, 1e6), (1, 1))
    )
    assert calibrate(lambda fold: fold, [narrow]) == pytest.approx(0.5, rel=0.04)
    assert calibrate(lambda fold: fold, [wide, narrow]) == pytest.approx(8, rel=0.04)
    assert calibrate(lambda fold: fold, [wide], prior_errors=20_000) == pytest.approx(8**0.5, rel=0.04)
    assert calibrate(lambda fold: fold, [], default=3.0) == 3.0


def test_nights_are_no_outages_unless_nothing_else_is_missing():
    table = np.where(np.arange(240)[:, None] % 24 < 16, np.ones((240, 3)), np.nan)
    assert set(describe_gaps(Samples.from_grid(table), 3).outages.length) == {8}
    table[50:53, 0] = table[110:112] = table[123:130] = np.nan  # the second lengthens a night
    assert sorted(describe_gaps(Samples.from_grid(table), 3).outages.length) == [3, 7, 7, 7]
