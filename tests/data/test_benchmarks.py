"""The field's benchmarks, on files in the publishers' layouts, and against the published figures."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from bench import InputError
from bench.data import beijing, covid, download, etth1, hangzhou, italy_air, seattle
from bench.data.tsibench_masks import PATTERNS, draw_masks
from bench.methods import LRTC, Linear
from bench.protocol import Protocol, evaluate
from bench.protocol.masks import Given

LINEAR = {
    beijing: (0.1118, 0.1524, 0.3638, 0.3509, 0.2759),
    italy_air: (0.1349, 0.2137, 0.4811, 0.3289, 0.3646),
    etth1: (0.1974, 0.2668, 0.6164, 0.7224, 0.5095),
}


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch):
    monkeypatch.setattr(download, "_download", lambda url, path: pytest.fail(f"tried to download {url}"))


@pytest.fixture
def reference(real_data):
    if not (real_data / "reference").is_dir():
        pytest.skip("the data folder has no reference masks")
    return lambda name: np.load(real_data / "reference" / f"{name}.npz")


def place(folder, name):
    (folder / name).parent.mkdir(exist_ok=True)
    return folder / name


def outcome(method, data):
    protocol = Protocol(data, "published", Given(), 0.5)
    return evaluate(method, protocol, protocol.trial(0))


def ett_table():
    table = pd.DataFrame(np.random.default_rng(0).normal(5, 2, (17_420, 7)).round(2), columns=etth1.VARIABLES)
    return table.set_axis(pd.date_range("2016-07-01", periods=len(table), freq="h", name="date"))


def test_etth1_is_scaled_and_joined_by_its_training_split_alone(tmp_path):
    table, path = ett_table(), place(tmp_path, "etth1/ETTh1.csv")
    table["HULL"] += 2 * table["HUFL"]
    table.iloc[13_920:, 3] = table.iloc[13_920:, 2]
    table.to_csv(path)
    data, train = etth1.load(tmp_path, "point50"), table.iloc[:10_248]
    assert data.test.value[:7] == pytest.approx(
        ((table.iloc[13_920] - train.mean()) / train.std(ddof=0)).values
    )
    assert np.argwhere(data.graph.toarray()).tolist() == [[0, 1], [1, 0]]
    assert len(data.test) == 71 * 48 * 7 and len(data.train) == sum(
        (~m).sum() for m in draw_masks("etth1", "point50")[:2]
    )
    assert not np.isin(data.train.time, np.arange(212 * 48, 10_248)).any()
    assert (data.metadata.window, etth1.load(tmp_path, "block", windows=False).metadata.window) == (48, None)
    result = outcome(Linear(), data)
    assert result.trace is None and list(result.details["by_variable"]) == etth1.VARIABLES


def test_like_for_like_withholds_the_validation_split_and_the_calendar(tmp_path):
    ett_table().to_csv(place(tmp_path, "etth1/ETTh1.csv"))
    usual, strict = (etth1.load(tmp_path, "block", like_for_like=flag) for flag in (False, True))
    assert np.array_equal(strict.train.value, usual.train.value[usual.train.time < 10_248])
    assert (strict.validation, strict.metadata.time_unit, strict.metadata.time_origin) == (None, None, 0)
    assert np.array_equal(strict.test.value[strict.hidden], usual.test.value[usual.hidden])


def test_a_file_with_an_hour_missing_is_refused(tmp_path):
    ett_table().iloc[1:].to_csv(place(tmp_path, "etth1/ETTh1.csv"))
    with pytest.raises(InputError, match="17,420 hours"):
        etth1.load(tmp_path)


def test_italy_has_decimal_commas_stray_separators_and_a_gap_code(tmp_path):
    hours = pd.date_range("2004-03-10 18:00", periods=9357, freq="h").strftime("%d/%m/%Y;%H.%M.%S")
    rows = [f"{hour};{f'{i % 7},5;' * 12}-200;;,," for i, hour in enumerate(hours)]
    header = ";".join(["Date", "Time", *"abcdefghijklm", "", ",,"])
    place(tmp_path, "italy_air/AirQualityUCI.csv").write_text("\n".join([header, *rows, ";" * 16]))
    data = italy_air.load(tmp_path, "subsequence")
    assert len(data.test) == 154 * 12 * 13 and "-200" in data.notes[0] and "7.7%" in data.notes[0]
    assert data.test.value[0] == pytest.approx((7486 % 7 - 3) / 2, abs=0.001)


def test_hangzhou_lies_on_the_calendar_and_its_zeros_are_gaps(tmp_path):
    tensor = np.zeros((80, 25, 108), dtype=np.uint16)
    tensor[3, 1, 6] = 9
    savemat(place(tmp_path, "hangzhou/tensor.mat"), {"tensor": tensor})
    data = hangzhou.load(tmp_path)
    clock = data.metadata.time_origin + data.metadata.time_unit * data.test.time
    assert (data.test.vertex.tolist(), list(pd.to_datetime(clock, unit="s"))) == (
        [3],
        [pd.Timestamp("2019-01-02 07:00")],
    )


def test_seattle_has_the_published_number_of_targets(tmp_path):
    savemat(place(tmp_path, "seattle/sedata_amonth_matrix.mat"), {"data_matrix": np.ones((323, 720))})
    savemat(place(tmp_path, "seattle/seattle_adj.mat"), {"A": np.eye(323)})
    assert seattle.load(tmp_path).hidden.sum() == 116_467


def test_covid_from_the_health_department_keeps_alpine_county(tmp_path):
    place(tmp_path, "covid/county_adjacency.txt").write_text("A\t06001\tB\t06003\n")
    rows = [
        "date,fips,confirmed_cases",
        "2020-07-30,1,7",
        "2020-07-30,2,3",
        "2020-07-29,1,5",
        "2020-07-29,2,2",
    ]
    place(tmp_path, "covid/cdph-county-cases-deaths.csv").write_text("\n".join(rows))
    assert covid.load(tmp_path, days=2, source="cdph").test.value.tolist() == [5, 2, 7, 3]


@pytest.mark.parametrize("loader", [beijing, italy_air, etth1, hangzhou, seattle])
def test_an_unknown_pattern_is_refused_before_any_download(loader, tmp_path):
    with pytest.raises(InputError, match=r"data\.pattern must be one of"):
        loader.load(tmp_path, pattern="point5")


@pytest.mark.parametrize("name", ["beijing", "italy_air", "etth1"])
def test_the_tsibench_masks_are_the_published_ones(name, reference):
    stored = reference(name)
    for pattern in PATTERNS:
        for split, mask in zip(("train", "val", "test"), draw_masks(name, pattern), strict=True):
            present = ~np.isnan(stored[split]) if split in stored else True
            assert np.array_equal(mask & present, stored[f"{pattern}_{split}"])


@pytest.mark.parametrize("pattern", hangzhou.PATTERNS)
def test_the_hangzhou_masks_are_the_published_ones(pattern, real_data, reference):
    data, stored = hangzhou.load(real_data, pattern), reference("hangzhou")[pattern]
    day, slot = np.divmod(data.test.time.astype(int), 144)
    assert np.array_equal(data.hidden, stored[108 * day + slot, data.test.vertex])
    assert data.hidden.sum() == stored.sum()


@pytest.mark.parametrize("loader", LINEAR)
@pytest.mark.parametrize("pattern", PATTERNS)
def test_linear_gives_the_tsibench_figures(loader, pattern, real_data):
    mae = outcome(Linear(), loader.load(real_data, pattern)).metrics["mae"]
    assert round(mae, 4) == LINEAR[loader][PATTERNS.index(pattern)]


def test_linear_gives_the_seattle_figures(real_data):
    metrics = outcome(Linear(), seattle.load(real_data)).metrics
    assert (round(metrics["mae"], 2), round(metrics["rmse"], 2)) == (3.52, 6.73)


def test_lrtc_gives_its_published_figures(real_data):
    metrics = outcome(LRTC(), hangzhou.load(real_data, "blackout30")).metrics
    assert (round(100 * metrics["mape"], 2), round(metrics["rmse"], 2)) == (21.37, 29.28)


def test_covid_is_whole(real_data):
    data = covid.load(real_data, source="cdph")
    assert len(data.test) == 58 * 886 and not data.notes
