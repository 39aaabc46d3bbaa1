import logging

import numpy as np
import pandas as pd
import pytest

from bench.errors import InputError
from bench.impute import impute
from bench.methods import Linear
from bench.methods.auto import ensemble, selection


def signal(n=80, noise=0.05, missing=0.15):
    rng = np.random.default_rng(0)
    clean = np.sin(np.arange(n)[:, None] / 5 + [0, 0.1, 0.2])
    index = pd.date_range("2024-01-01", periods=n, freq="h", tz="Asia/Tokyo")
    truth = pd.DataFrame(clean + noise * rng.normal(size=clean.shape), index, ["a", "b", "c"])
    return truth.mask(rng.random(clean.shape) < missing), truth, clean


@pytest.mark.parametrize("method", ["linear", "gtrss", "krr_ggsp", "krr_learned"])
def test_sensors_on_very_different_scales(method):
    gappy, truth, _ = signal()
    scale, level = np.array([1e-4, 1, 1e5]), np.array([0, 1000, -1e7])
    given = gappy * scale + level
    filled, std = impute(given, method=method, return_std=True)
    pd.testing.assert_frame_equal(filled.where(given.notna()), given, check_exact=True)
    assert (((filled - level) / scale - truth)[gappy.isna()].abs().mean() < 0.12).all()
    assert (std / scale)[gappy.isna()].mean().between(0.02, 0.25).all()


@pytest.mark.parametrize(
    "method",
    [
        "arima",
        "arma",
        "knn",
        "krr_isolated",
        "last_value",
        "mean",
        "mice",
        "online_gtrss",
        "online_isolated",
        "online_rff",
        "seasonal",
        "trees",
    ],
)
def test_every_other_method_fills(method):
    gappy, truth, _ = signal(40)
    assert (impute(gappy, method=method) - truth).abs().to_numpy().mean() < 0.2


@pytest.mark.parametrize("method", ["linear", "krr_isolated", "online_learned"])
def test_error_bars_cover_the_missing_readings(method, caplog):
    gappy, truth, _ = signal(700, noise=0.2, missing=0.25)
    filled, std = impute(gappy, method=method, return_std=True)
    assert 0.84 < ((filled - truth).abs() <= 1.645 * std).to_numpy()[gappy.isna()].mean() < 0.96
    assert "gave no error bars" not in caplog.text


def test_denoising_comes_closer_to_the_signal():
    _, noisy, clean = signal(noise=0.3)
    assert np.std(impute(noisy, method="krr_ggsp", denoise=True).to_numpy() - clean) < 0.2


def test_shapes_of_frames():
    gappy = signal(20)[0]
    wide = impute(gappy, method="linear")
    expected = gappy.interpolate(limit_direction="both")
    pd.testing.assert_frame_equal(wide, expected)
    pd.testing.assert_frame_equal(
        impute(gappy.reset_index(drop=True), method="linear"), expected.reset_index(drop=True)
    )

    def long(frame):
        return frame.rename_axis("time").reset_index().melt("time", var_name="sensor").iloc[::-1]

    pd.testing.assert_frame_equal(impute(long(gappy), method="linear"), long(expected))
    keys = ["sensor", "time"]
    pd.testing.assert_frame_equal(
        impute(long(gappy).set_index(keys), method="linear"), long(expected).set_index(keys)
    )
    assert impute(gappy, method="linear", step="30min").index.equals(gappy.asfreq("30min").index)
    np.testing.assert_allclose(impute(gappy, method="linear", at=gappy.index[[3, 1]]), wide.iloc[[3, 1]])


def test_one_sensor_alone_and_a_constant_one():
    gappy, truth, _ = signal(40)
    assert (impute(gappy[["a"]]) - truth[["a"]]).abs().max().item() < 0.3
    assert (impute(gappy.assign(c=gappy["c"] * 0 + 0.1), method="auto")["c"] == 0.1).all()


def test_coordinates_as_a_frame_fill_a_silent_sensor():
    gappy, truth, _ = signal(40)
    coords = pd.DataFrame({"x": [0, 0, 1], "y": [0, 0, 1]}, index=["b", "a", "c"])
    assert (impute(gappy.assign(b=np.nan), coords=coords, method="gtrss") - truth)["b"].abs().mean() < 0.15


def test_a_named_method_is_scored_on_readings_it_never_saw_and_then_learns_from_all(monkeypatch, caplog):
    seen, gappy = [], signal(400)[0]
    monkeypatch.setattr(Linear, "_tune", lambda self, train, graph: seen.append(len(train)))
    with caplog.at_level(logging.INFO, "bench.impute"):
        assert impute(gappy, method="linear").notna().all().all()
    assert seen[1:] == [gappy.count().sum()]
    assert f"on {seen[1] - seen[0]} readings hidden" in caplog.text


def test_the_graph_is_drawn_from_no_reading_that_auto_is_scored_on(monkeypatch):
    drawn, derive, compare, rounds = [], ensemble.graph_from_readings, selection.compare, []
    monkeypatch.setattr(
        ensemble,
        "graph_from_readings",
        lambda s, n_vertices: drawn.append((s, derive(s, n_vertices))) or drawn[-1][1],
    )
    monkeypatch.setattr(selection, "compare", lambda *given: rounds.extend(given[1]) or compare(*given))
    impute(signal(40)[0])
    assert len(rounds) > 1
    for one in rounds:
        [source] = [samples for samples, graph in drawn if graph is one.graph]
        assert not np.isin(one.held.value, source.value).any()


def test_mistakes():
    with pytest.raises(InputError, match="DataFrame"):
        impute([1, None])
    with pytest.raises(InputError, match="no option 'metod'"):
        impute(signal()[0], metod="linear")


def test_a_dead_sensor_does_not_widen_the_error_bars_of_the_others():
    gappy = signal(200)[0] + [0, 1000, 5000]
    edges = pd.DataFrame({"source": ["a", "b", "c"], "target": ["b", "c", "dead"]})
    alone = impute(gappy, method="linear", edges=edges[:2], return_std=True)[1]
    beside = impute(gappy.assign(dead=np.nan), method="linear", edges=edges, return_std=True)[1]
    pd.testing.assert_frame_equal(beside[["a", "b", "c"]], alone)


def test_a_lone_spike_is_kept_but_not_learned_from(caplog):
    gappy, truth, _ = signal()
    gappy.iloc[40, 1], gappy.iloc[41, 1] = 850.0, np.nan
    filled = impute(gappy, method="linear")
    assert filled.iloc[40, 1] == 850 and abs(filled.iloc[41, 1] - truth.iloc[41, 1]) < 0.3
    assert "850 in the DataFrame, row 41, column 'b'" in caplog.text
    assert impute(gappy, method="linear", keep_spikes=True).iloc[41, 1] > 400


@pytest.mark.parametrize(
    "readings",
    [[0.0] * 50 + [0.1, 0.2, 0.1, 0.0, 30.0, None, 0.0], [1.0, 2.0, 3.0] * 20 + [60.0, None, 60.0, 2.0]],
    ids=["rain", "an event that lasts"],
)
def test_real_bursts_are_not_spikes(readings):
    assert impute(pd.DataFrame({"a": readings}), method="linear")["a"][readings.index(None)] >= 15


@pytest.mark.parametrize(("twin", "copied"), [(2.0, True), (7.0, False)])
def test_a_gap_takes_its_twins_reading_only_if_the_rows_agree(twin, copied):
    frame = pd.DataFrame({"time": [0, 1, 1, 2], "a": [1, 2, twin, 3], "b": [4, 5, None, 9]})
    std = impute(frame, method="linear", return_std=True)[1]
    assert (std.b[2] == 0) == copied


def test_a_run_of_codes_stays_but_does_not_spoil_the_fill(caplog):
    gappy, truth, _ = signal()
    gappy.iloc[30:40, 0] = -9999
    filled = impute(gappy, method="gtrss")
    assert (filled.a.iloc[30:40] == -9999).all()
    assert (filled - truth).abs()[gappy.isna()].max().max() < 0.5
    assert "give missing=-9999" in caplog.text and "--" not in caplog.text


def test_errors_name_keywords_not_flags():
    with pytest.raises(InputError, match=r"^give step= or at=, not both"):
        impute(signal()[0], step="1h", at=["2024-01-01"])


def test_coordinates_on_a_later_sheet_of_the_workbook(tmp_path, caplog):
    gappy = signal()[0].tz_localize(None)
    with pd.ExcelWriter(tmp_path / "all.xlsx") as book:
        gappy.to_excel(book, sheet_name="Readings")
        pd.DataFrame({"x": [0, 1, 2], "y": [0, 0, 1]}, list("abc")).to_excel(
            book, sheet_name="Sites", index_label="id"
        )
    with caplog.at_level(logging.INFO):
        impute(gappy, coords=tmp_path / "all.xlsx", method="linear")
    assert "of all.xlsx (sheet 'Sites')" in caplog.text
