"""Series, arrays, xarray objects, NetCDF files and pipelines."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from bench.impute import GapFiller, impute

DAYS = pd.date_range("2024-01-01", periods=30)
RAMP = np.arange(30.0)[:, None] + [0, 100]
GAPPY = np.where(np.isin(RAMP, [3, 4, 110]), np.nan, RAMP)


def test_a_series_and_an_array():
    series = pd.Series(GAPPY[:, 0], DAYS, name="status")
    pd.testing.assert_series_equal(impute(series, method="linear"), series.interpolate())
    assert impute(series.rename(None), method="linear", step="12h").iloc[7] == pytest.approx(3.5)
    filled, flags = impute(GAPPY.astype(np.float32), method="linear", return_flags=True)
    assert filled.dtype == np.float32 and np.allclose(filled, RAMP) and (flags == np.isnan(GAPPY)).all()
    assert impute(np.ma.masked_equal([1, -1, 3], -1), method="linear").tolist() == [1, 2, 3]


def test_a_column_called_t_is_a_temperature():
    frame = pd.DataFrame({"T": [5.0, 3, 8, 1, 9, 2], "rh": [10, 20, None, 40, 50, 60]})
    assert impute(frame, method="linear").rh[2] == pytest.approx(30)


@pytest.fixture
def dataset():
    xarray = pytest.importorskip("xarray")
    sea = np.stack([GAPPY, np.where([True, False], RAMP + 1, np.nan)])
    return xarray.Dataset(
        {
            "sst": (("lat", "time", "lon"), sea, {"units": "K"}),
            "tide": ("time", GAPPY[:, 0]),
            "sst_qc": ("time", GAPPY[:, 1]),
        },
        {"time": DAYS, "lat": [10.0, 11], "lon": [5.0, 6]},
        {"title": "Sea"},
    )


def test_xarray_objects_keep_their_dimensions_and_attributes(dataset):
    filled = impute(dataset, method="linear")
    assert filled.where(dataset.notnull()).identical(dataset) and filled.sst_qc.identical(dataset.sst_qc)
    np.testing.assert_allclose(filled.sst[0], RAMP)
    assert filled.sst[1, :, 1].isnull().all()  # Land.
    alone = impute(dataset.sst, method="linear")
    assert (
        alone.round(9).assign_attrs(alone.attrs).identical(filled.sst.round(9).assign_attrs(filled.sst.attrs))
    )
    assert impute(dataset, method="linear", step="12h").tide[7] == pytest.approx(3.5)


def test_netcdf(dataset, command):
    import xarray

    dataset.to_netcdf("in.nc", encoding={"sst": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -999}})
    assert "ending in .nc" in command("in.nc").said
    assert command("in.nc", "-o", "out.nc", "--flags", "flags.nc").code == 0
    filled, flags = xarray.load_dataset("out.nc"), xarray.load_dataset("flags.nc")
    assert filled.where(dataset.notnull()).identical(xarray.load_dataset("in.nc"))
    np.testing.assert_allclose(filled.sst[0], RAMP)
    assert filled.sst.encoding["dtype"] == "int16" and flags.sst.sum() == 3


def test_a_pipeline():
    pipeline = make_pipeline(GapFiller(method="linear"), Ridge(1e-6))
    assert cross_val_score(pipeline, GAPPY, RAMP[:, 0], cv=2).min() > 0.99
    frame = pd.DataFrame(GAPPY, DAYS, ["id", "time"])
    filler = pickle.loads(pickle.dumps(clone(pipeline[0]).set_output(transform="pandas").fit(frame)))
    pd.testing.assert_frame_equal(filler.transform(frame.drop(DAYS[2])), frame.interpolate().drop(DAYS[2]))
    assert filler.transform(frame[3:4]).to_numpy().tolist() == [[14.5, 103]]


@pytest.mark.filterwarnings("ignore:X .* feature names")
def test_a_filler_takes_arrays_and_dated_frames_in_turn():
    frame = pd.DataFrame(GAPPY, DAYS, ["a", "b"])
    np.testing.assert_allclose(GapFiller(method="linear").fit(frame).transform(GAPPY), RAMP)
    np.testing.assert_allclose(GapFiller(method="linear").fit(GAPPY).transform(frame), RAMP)
    periods = frame.to_period().drop(DAYS.to_period()[5:8])
    np.testing.assert_allclose(
        GapFiller(method="linear").fit_transform(periods), np.delete(RAMP, [5, 6, 7], 0)
    )
