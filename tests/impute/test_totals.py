"""Totals, draws and expected values, from the command and from Python."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bench import InputError
from bench.impute import impute
from bench.impute.ledger import _with_absent
from bench.tables import read_readings

RAIN = Path(__file__).parent / "cases/rain-long-gap/in.csv"
HOURS = pd.date_range("2025-03-01", periods=96, freq="h", name="time")
COLUMNS = ["period", "series", "total", "lower", "upper", "mean", "share_filled"]


def totals_of(frame, per, **options):
    return impute(frame, method="krr_learned", return_totals=True, per=per, **options)[-1]


def wave():
    return 10 + 3 * np.sin(np.arange(96) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.2, 96)


@pytest.mark.parametrize(
    ("per", "periods"),
    [
        ("1d", ["2024-12-30", "2024-12-31", "2025-01-01"]),
        ("1month", ["2024-12", "2025-01"]),
        ("1y", ["2024", "2025"]),
        ("1w", ["2024-12-30"]),
        ("36h", ["2024-12-29T12:00:00", "2024-12-31T00:00:00", "2025-01-01T12:00:00"]),
        ("all", ["all"]),
    ],
)
def test_a_table_without_gaps_is_added_up_exactly(per, periods):
    frame = pd.DataFrame({"a": [1.0, 2, 4, 3, 2, 1]}, pd.date_range("2024-12-30", periods=6, freq="12h"))
    totals = totals_of(frame, per)
    assert totals.columns.tolist() == COLUMNS and totals.period.tolist() == periods
    assert totals.total.sum() == 13 and (totals.share_filled == 0).all()
    assert totals.lower.equals(totals.total) and totals.upper.equals(totals.total)
    assert (totals.total / totals["mean"]).sum() == approx(6)


def test_days_follow_the_local_clock_and_a_part_of_one_is_named(caplog):
    hours = pd.date_range("2025-03-29", periods=50, freq="h", tz="Europe/Berlin")
    assert totals_of(pd.DataFrame({"a": 1.0}, hours), "1d").total.tolist() == [24, 23, 3]
    assert "only a part of 2025-03-31," in caplog.text


def test_a_counter_gives_its_rise_and_a_direction_its_mean():
    meter = 5000.0 + 2 * np.arange(96)
    meter[60:] -= meter[60]  # It is replaced.
    frame = pd.DataFrame({"meter": meter, "wind_dir": np.tile([340.0, 0], 48)}, HOURS)
    totals = totals_of(frame, "1d").set_index("series")
    assert totals.total["meter"].tolist() == [48, 48, 48, 46] and (totals["mean"]["meter"] == 2).all()
    assert (totals.upper > totals.lower)["meter"].tolist() == [False, False, True, False]
    assert totals.total["wind_dir"].isna().all() and totals["mean"]["wind_dir"].tolist() == approx([350] * 4)


@pytest.mark.parametrize("freq", ["h", "D", "MS", "ME", "YS"])
def test_absent_rows_fall_in_their_own_periods(freq):
    index = pd.date_range("2025-03-20", periods=30, freq=freq, tz="Europe/Berlin")
    times = read_readings(pd.DataFrame({"a": 1.0}, index)).tables[0].times
    kept, step = np.delete(times.values, [0, 8, 9, 10, 11, 29]), np.median(np.diff(times.values))
    found = _with_absent(kept, step, times.values[[0, -1]], times)
    found = pd.to_datetime(found, unit="s", utc=True).tz_convert(index.tz)
    shown = {"h": "%F %H", "D": "%F"}.get(freq, "%Y-%m")
    assert found.strftime(shown).tolist() == index.strftime(shown).tolist()


def test_totals_draws_and_means_of_several_kinds_agree():
    truth = pd.DataFrame(
        {"load": wave(), "meter": wave().cumsum(), "wind_dir": (8 * wave() - 80) % 360}, HOURS
    )
    gappy = truth.drop(HOURS[70:75])
    gappy.iloc[20:28] = np.nan
    filled, draws, totals = impute(
        gappy, method="krr_learned", max={"load": 12.5}, estimate="mean",
        return_draws=True, count=3, return_totals=True, per="1d",
    )  # fmt: skip
    assert len(draws) == 3 and not draws[0].equals(draws[1])
    for draw in draws:
        pd.testing.assert_frame_equal(draw.where(gappy.notna()), gappy)
        assert draw.meter.is_monotonic_increasing and draw.load.iloc[20:28].max() <= 12.5
        assert ((draw.wind_dir - truth.wind_dir + 180) % 360 - 180).abs().max() < 45
    load, meter = (totals[totals.series == name] for name in ("load", "meter"))
    assert load.share_filled.tolist() == approx(np.array([4, 4, 2, 3]) / 24)
    assert load.total.iloc[0] == approx(filled.load.iloc[:24].sum(), abs=0.01)
    assert load.total.tolist() == approx(truth.load.resample("D").sum().tolist(), abs=4)
    assert meter.total.tolist() == approx(np.diff(truth.meter.iloc[[0, 24, 48, 72, 95]]).tolist(), abs=6)
    assert meter.total.sum() == approx(np.ptp(truth.meter))
    assert (load.lower < load.total).all() and (meter.total < meter.upper).all()


def test_a_gap_that_stays_empty_leaves_its_total_empty(caplog):
    frame = pd.DataFrame({"a": wave(), "meter": wave().cumsum()}, HOURS)
    frame.iloc[30:40] = np.nan
    totals = totals_of(frame.drop(HOURS[80:90]), "1d", max_gap="3h").set_index("series")
    assert (
        totals.total["a"].isna().tolist() == [False, True, False, True] == totals.lower["a"].isna().tolist()
    )
    assert totals.total["meter"].notna().all()
    assert "'a': 2 totals are left empty" in caplog.text


def test_nights_without_rows_are_not_counted(caplog):
    days = pd.DataFrame({"power": wave()}, HOURS).between_time("06:00", "18:00")
    assert totals_of(days, "1d").total.isna().all() and "fill_all" in caplog.text


def test_a_slower_series_is_warned_of(caplog):
    totals_of(
        pd.DataFrame({"a": wave(), "b": np.where(np.arange(96) % 3, np.nan, wave())}, HOURS),
        "all",
        max_gap="1h",
    )
    assert "'b': read less often" in caplog.text


def test_a_rise_or_a_sum_is_never_chosen_in_silence(caplog):
    sales = pd.DataFrame({"sales": 100.0 + np.arange(24)}, pd.date_range("2022", periods=24, freq="MS"))
    assert totals_of(sales, "1y").total.tolist() == [12, 11]
    assert "'sales': taken for a counter" in caplog.text and "only a part of 2023," in caplog.text
    assert totals_of(sales[:8], "all").total[0] == 828 and "though they nearly always rise" in caplog.text
    caplog.clear()
    assert totals_of(sales, "1y", kind="nonnegative").total.tolist() == [1266, 1410]
    assert totals_of(sales[:8], "all", kind="counter").total[0] == 7 and not caplog.text


def test_a_counter_that_has_risen_again_since_its_reset_and_one_that_falls(caplog):
    meter = 2.0 * np.arange(96)
    frame = pd.DataFrame({"reset": meter % 100, "falls": meter - 20 * (meter > 150)}, HOURS).drop(
        HOURS[45:60]
    )
    totals = totals_of(frame, "all", kind="counter")
    assert totals.total.tolist() == approx([190, 170]) and totals.share_filled.tolist() == approx(
        [16 / 95] * 2
    )
    assert "'falls': the counter falls" in caplog.text


def test_a_gap_that_may_hide_a_nightly_reset_leaves_its_totals_empty(caplog):
    today = pd.DataFrame({"today": np.arange(169.0) % 24}, pd.date_range("2025-03-01", periods=169, freq="h"))
    totals = totals_of(today.drop(today.index[53:82]), "1d", kind="counter")
    assert totals.total.tolist() == approx([24, 24, np.nan, np.nan, 24, 24, 24], nan_ok=True)
    assert "often reset" in caplog.text


@pytest.mark.parametrize("readings", [[-9999.0] * 3, [np.nan] * 6 + [630]])
def test_a_code_or_a_catch_up_is_not_added_up(caplog, readings):
    truth = np.random.default_rng(0).normal(90, 5, 90)
    frame = pd.DataFrame({"kwh": truth.copy()}, pd.date_range("2025", periods=90))
    frame.iloc[40 : 40 + len(readings), 0] = readings
    assert totals_of(frame, "1month").total.isna().tolist() == [False, True, False]
    assert "replace_suspects= takes those for gaps" in caplog.text
    assert totals_of(frame, "all", replace_suspects=True).total[0] == approx(truth.sum(), rel=0.01)


@pytest.mark.parametrize(("start", "warns"), [("2025-03-29", True), ("2025-03-28", False)])
def test_an_hour_that_the_clocks_may_have_skipped_is_named(caplog, start, warns):
    frame = pd.DataFrame({"a": wave()}, pd.date_range(start, periods=96, freq="h"))
    frame = frame.drop(frame.index[26])
    assert totals_of(frame, "all").share_filled[0] == approx(1 / 96)
    assert ("the hour from 2025-03-30 02:00 has no row" in caplog.text) == warns == bool(caplog.text)
    if warns:
        assert totals_of(frame, "all", timezone="Europe/Berlin").total[0] == approx(frame.a.sum())


def test_many_absent_rows_and_guesses_are_warned_of(caplog):
    days = pd.DataFrame({"power": wave()}, HOURS).between_time("06:00", "18:00")
    assert totals_of(days, "1d", fill_all=True).total.notna().all()
    assert "of its steps have no row" in caplog.text and "the totals hold guesses" in caplog.text


def test_columns_on_clocks_of_their_own_are_added_up_at_their_own_steps():
    fast, slow = pd.Series(wave(), HOURS), pd.Series(wave(), HOURS + pd.Timedelta("10min"))[::3]
    totals = totals_of(pd.DataFrame({"fast": fast, "slow": slow}), "all", max_gap="1s")
    assert totals.total.tolist() == approx([fast.sum(), slow.sum()])


def test_a_month_that_lacks_only_its_first_day_is_named(caplog):
    totals_of(pd.DataFrame({"a": wave()[:58]}, pd.date_range("2025-01-02", "2025-02-28")), "1month")
    assert "only a part of 2025-01," in caplog.text


def test_a_saved_model_gives_the_same_and_a_mean_keeps_the_sum(tmp_path, caplog):
    frame = pd.read_csv(RAIN, index_col=0)[["precip_mm"]]
    first = impute(frame, minutes=0.01, save_model=tmp_path / "model.npz")
    assert impute(frame, model=tmp_path / "model.npz").to_numpy() == approx(first.to_numpy())
    assert caplog.text.count("estimate=mean") == 2
    mean, totals = impute(frame, model=tmp_path / "model.npz", estimate="mean", return_totals=True)
    assert totals.total[0] == approx(mean.precip_mm.sum()) and mean.precip_mm.min() == 0
    assert (mean[frame.precip_mm.isna()] > 0).all(axis=None) and caplog.text.count("estimate=mean") == 2
    median = impute(frame, model=tmp_path / "model.npz", estimate="median")
    assert (median[frame.precip_mm.isna()] == 0).mean(axis=None) > 0.75


@pytest.mark.parametrize("name", ["totals.csv", "totals.xlsx", "totals.parquet"])
def test_names_stay_text(command, name):
    Path("in.csv").write_text('time,=1+1,"a,b",007\n2025-01-01,1,2,3\n2025-01-02,4,5,7\n')
    assert command("in.csv", "--totals", name, method="auto").code == 0
    read = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}[name.split(".")[1]]
    assert read(name).series.tolist() == ["'" * name.endswith("csv") + "=1+1", "a,b", "007"]
    assert read(name).total.tolist() == [5, 7, 10]


@pytest.mark.parametrize(
    ("flags", "method", "cause"),
    [
        (["--totals", "t.csv"], "linear", "use auto or krr_learned"),
        (["--draws", "d"], "gtrss", "use auto or krr_learned"),
        (["--estimate", "mode"], "auto", "--estimate"),
        (["--per", "1d"], "auto", "--per is for --totals"),
        (["--draws", "d", "--count", "0"], "auto", "--count must be"),
        (["--totals", "t.csv", "--per", "often"], "auto", "--per all"),
        (["--totals", "t.nc"], "auto", "one plain table"),
        (["--totals", "in.csv"], "auto", "is an input"),
        (["--totals", "t.csv"], "auto", "no regular step"),
        (["--draws", "old", "--count", "2"], "auto", "holds other draws"),
        (["--draws", "out.csv"], "auto", "different files"),
    ],
)
def test_what_cannot_be_given_is_refused(command, flags, method, cause):
    times = HOURS[0] + pd.to_timedelta(np.random.default_rng(0).exponential(1000, 30).cumsum().round(), "s")
    pd.DataFrame({"time": times, "a": wave()[:30]}).to_csv("in.csv", index=False)
    Path("old").mkdir()
    Path("old/draw_003.csv").touch()
    refused = command("in.csv", *flags, method=method)
    assert refused.code == 1 and cause in refused.said and not Path("out.csv").exists()


def test_a_setting_needs_its_result():
    with pytest.raises(InputError, match="return_draws=True"):
        impute(np.ones(3), count=3)
