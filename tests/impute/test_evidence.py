"""Gaps that are unlike anything that could be tested."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.impute import GapFiller, impute

HOUR = np.arange(840)


def pair(read, freq="h"):
    """A full series, and its neighbour where that was read. Then the neighbour's truth."""
    rng = np.random.default_rng(0)
    wave = 15 + 4 * np.sin(HOUR * np.pi / 12) + rng.normal(0, 0.1, len(HOUR)).cumsum()
    truth = wave + 1 + rng.normal(0, 0.2, len(HOUR))
    index = pd.date_range("2025-01-06", periods=len(HOUR), freq=freq)
    return pd.DataFrame({"a": wave, "b": np.where(read, truth, np.nan)}, index), truth


@pytest.mark.parametrize(
    ("read", "freq", "warning"),
    [
        (HOUR % 24 == 9, "h", "times of day"),
        ((HOUR + 18) % 24 < 12, "h", "times of day"),
        (HOUR // 24 % 7 < 5, "h", "days of the week"),
        (HOUR % 7 < 5, "D", "days of the week"),
        (HOUR % 12 < 8, "MS", "time of the year"),
        (np.isin(HOUR, [100, 517]), "h", "too few readings"),
        (HOUR < 3, "h", "too few readings"),
    ],
    ids=["once a day", "by day", "office hours", "working days", "not in winter", "twice", "at first"],
)
def test_gaps_with_no_evidence_stay_empty_unless_all_are_asked_for(caplog, read, freq, warning):
    frame = pair(read, freq)[0]
    filled, flags = impute(frame, method="linear", return_flags=True)
    assert filled.b.notna().tolist() == flags.b.notna().tolist() == read.tolist()
    (said,) = caplog.messages
    assert said.startswith("'b': ") and warning in said and f"{np.sum(~read)} cells stay empty" in said
    assert impute(frame, method="linear", fill_all=True).notna().all(axis=None)
    assert "not tested" in caplog.messages[-1]


@pytest.mark.parametrize(
    ("read", "freq"),
    [
        (HOUR % 6 == 0, "h"),
        (HOUR % 24 != 3, "h"),
        (np.abs(HOUR - 400) > 300, "h"),
        (HOUR < 500, "h"),
        (HOUR % 7 == 0, "D"),
        (HOUR % 30 == 0, "D"),
        ((HOUR < 300) | (HOUR % 24 == 9), "h"),
    ],
    ids=["slow", "a nightly check", "an outage", "dead", "weekly", "monthly", "once a day of late"],
)
def test_ordinary_gaps_are_filled_without_a_word(caplog, read, freq):
    assert impute(pair(read, freq)[0], method="linear").notna().all(axis=None) and not caplog.messages


@given(st.integers(0, 2**32), st.sampled_from([0.03, 0.2, 0.8]), st.sampled_from(["10min", "h", "D"]))
@settings(max_examples=15)
def test_so_are_those_of_a_series_that_is_read_at_random(seed, share, freq):
    read = np.random.default_rng(seed).permutation(HOUR) < share * len(HOUR)
    assert impute(pair(read, freq)[0], method="linear").notna().all(axis=None)


def test_a_record_carries_a_dead_sensor_further_the_longer_it_is(caplog):
    assert impute(pair(HOUR < 100)[0], method="linear").b.notna().all() and "not tested" in caplog.text
    assert impute(pair(HOUR < 20)[0], method="linear").b.notna().tolist() == (HOUR < 39).tolist()


def test_weekly_visits_give_daily_values_whatever_their_hour():
    visits = pd.Series(np.sin(np.arange(30.0)), pd.date_range("2025-01-06 10:00", periods=30, freq="7D"))
    assert impute(visits, method="linear", at=pd.date_range("2025-01-07", periods=99)).notna().all()


def test_the_long_nights_of_winter_stay_empty_but_a_lost_afternoon_does_not():
    time = pd.date_range("2025-01-01", "2025-06-30", freq="h")
    lit = np.abs(time.hour - 12) <= 3 + time.month
    lost = (time.normalize() == "2025-01-20") & (time.hour > 12)
    power = pd.Series(np.where(lit & ~lost, 100.0 - (time.hour - 12) ** 2, np.nan), time)
    assert impute(power, method="linear").notna()[:"2025-01-21"].tolist() == lit[: 21 * 24].tolist()


@pytest.mark.parametrize("read", [HOUR % 24 == 9, np.isin(HOUR, [30, 54, 199])], ids=["daily", "three times"])
def test_the_error_bars_of_guesses_hold(read):
    frame, truth = (part[:360] for part in pair(read))
    filled, std = impute(frame, fill_all=True, return_std=True)
    assert (np.abs(filled.b - truth) <= 1.645 * std.b)[frame.b.isna()].mean() > 0.85


def test_a_pipeline_gets_guesses_and_a_warning(caplog):
    frame = pair(HOUR % 24 == 9)[0]
    filled = GapFiller(method="linear").fit(frame).transform(frame)
    assert filled[21, 1] == pytest.approx(frame.b.iloc[[9, 33]].mean()) and "not tested" in caplog.text


def test_a_saved_model_is_evidence_for_the_series_that_it_knows_well(tmp_path):
    twice, model = np.isin(HOUR, [10, 57]), tmp_path / "model.npz"
    thin = pair(twice)[0].assign(c=lambda frame: frame.b + 1)[:120]
    impute(thin.assign(b=pair(twice)[1][:120]), save_model=model)
    assert impute(thin, model=model).notna().sum().tolist() == [120, 120, 2]


@pytest.mark.parametrize("flags", [[], ["--fill-all"]])
def test_no_error_is_announced_for_gaps_that_were_not_tested(command, flags):
    frame = pair(HOUR % 24 == 9)[0].rename_axis("time")
    frame.assign(a=frame.a.mask(HOUR % 17 == 3)).to_csv("in.csv")
    said = command("in.csv", *flags).said
    assert "\n  'a' " in said and "\n  'b' " not in said
