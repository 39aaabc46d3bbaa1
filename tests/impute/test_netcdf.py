"""NetCDF files against the CF conventions. What is written is read again by xarray's own decoding."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from bench.impute import impute

xarray, netCDF4 = pytest.importorskip("xarray"), pytest.importorskip("netCDF4")

#: 48 hours at 3 stations.
TRUTH = 10 + np.arange(48)[:, None] / 4 + [0, 5, 10]
GAP = (20, 1)
DIMS = ("time", "station")
FORMATS = {"NETCDF3_CLASSIC": "scipy", "NETCDF3_64BIT": "scipy", "NETCDF4": "h5netcdf"}


def gappy(mark=np.nan, values=TRUTH, dtype="f4"):
    values = values.astype(dtype)
    values[GAP] = mark
    return values


def save(values=None, attrs=None, clock=None, form="NETCDF4", **others):
    counts, time_attrs = clock or (np.arange(48, dtype="i4"), {"units": "hours since 2025-05-01"})
    dataset = xarray.Dataset(
        {"temp": (DIMS, gappy() if values is None else values, attrs), **others},
        {"time": ("time", counts, time_attrs)},
    )
    for variable in dataset.variables.values():
        variable.encoding = {} if "_FillValue" in variable.attrs else {"_FillValue": None}
    dataset.to_netcdf("in.nc", format=form, engine=FORMATS[form])


def stored(path="out.nc", **where):
    return xarray.load_dataset(path, decode_cf=False, **where)


def decoded(path="out.nc"):
    return xarray.load_dataset(path, decode_times=False)


@pytest.fixture
def fill(command):
    def fill(*flags, source="in.nc", out="out.nc"):
        run = command(source, "-o", out, *flags)
        assert run.code == 0, run.said
        return run.said

    return fill


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize(
    ("mark", "attrs"),
    [
        (-60, {"valid_range": np.array([0, 40], "f4")}),
        (60, {"valid_max": np.float32(40)}),
        (9.969209968386869e36, {}),
        (-99, {"_FillValue": np.float32(-999), "missing_value": np.float32(-99)}),
        (-88, {"missing_value": np.array([-99, -88], "f4")}),
    ],
    ids=["valid_range", "valid_max", "default", "both", "two"],
)
def test_each_mark_of_a_gap(fill, form, mark, attrs):
    save(gappy(mark), attrs, form=form)
    fill()
    assert stored().temp.values == approx(TRUTH)
    assert stored().drop_vars("temp").identical(stored("in.nc").drop_vars("temp"))
    assert Path("out.nc").read_bytes()[:4] == Path("in.nc").read_bytes()[:4]
    fill("--step", "30min", source="out.nc", out="again.nc")
    assert stored("again.nc").temp[41].values == approx(TRUTH[20] + 0.125, abs=0.01)
    assert set(stored().temp.attrs) == set(stored("again.nc").temp.attrs) == set(attrs)


def test_a_range_that_most_values_miss_is_refused(command):
    save(TRUTH + 273, {"valid_range": [-50.0, 50.0]})
    assert "most values of 'temp' lie outside" in command("in.nc", "-o", "out.nc").said


@pytest.mark.parametrize(
    ("units", "calendar", "counts", "step", "new"),
    [
        ("days since 2001-01-01", "noleap", np.arange(48.0), "12h", 0.5),
        ("days since 2001-01-01", "360_day", np.arange(48) * 60.0 + 15, "1month", 45),
        ("days since 2000-01-01", "noleap", np.arange(48) * 365, "1month", 31),
        ("months since 1960-01-01", "standard", np.arange(48) * 2 + 0.5, "1month", 1.5),
        ("months since 1960-01-01", "360", np.arange(48) * 2, "1month", 1),
        ("hours since 1-1-1 00:00:0.0", "standard", 17_067_072 + np.arange(48) * 6.0, "3h", 17_067_075),
        ("days since 0000-01-01", "proleptic_gregorian", 730_000 + np.arange(48) * 2, "1d", 730_001),
        ("days since 2025-05-01", "standard", (np.arange(48) / 24).astype("f4"), "30min", 1 / 48),
    ],
)
def test_calendars_and_units_of_time(fill, units, calendar, counts, step, new):
    save(clock=(counts, {"units": units, "calendar": calendar}))
    fill()
    assert stored().temp.values == approx(TRUTH, abs=0.01) and stored().time.identical(stored("in.nc").time)
    assert "between the new times" not in fill("--step", step)
    assert stored().time[1] == approx(new, rel=1e-9) and stored().time.attrs == stored("in.nc").time.attrs
    assert stored().temp[-1].values == approx(TRUTH[-1])


def test_a_decoded_model_calendar_gets_new_times():
    days = xarray.date_range("2001-02-28", periods=5, calendar="360_day", use_cftime=True)
    given = xarray.DataArray([0.0, 1, 3, 4], {"time": days.delete(2)})
    filled = impute(given, method="linear", step="1d")
    assert filled.time.values.tolist() == days.tolist() and filled.values == approx(range(5))


def test_unsigned_bytes_stay_packed_and_within_their_range(fill):
    packed = gappy(255, TRUTH * 8 - 10, "u1").view("i1")
    attrs = {"_Unsigned": "true", "scale_factor": np.float32(0.125), "add_offset": np.float32(1.25)}
    save(
        packed,
        attrs | {"_FillValue": np.int8(-1), "valid_range": np.array([0, -6], "i1")},
        form="NETCDF3_CLASSIC",
    )
    fill("--denoise", "--upper", "upper.nc")
    assert decoded().temp.values == approx(TRUTH) and stored().temp.dtype == "i1"
    assert stored().temp.attrs["valid_range"].tolist() == [0, -6]
    assert stored("upper.nc").temp.values.view("u1").max() <= 250


def test_bytes_are_unsigned_if_their_range_says_so(fill):
    attrs = {"_FillValue": np.int8(-1), "valid_range": np.array([0, 254], "i2")}
    save(gappy(255, TRUTH * 8, "u1").view("i1"), attrs, form="NETCDF3_CLASSIC")
    fill()
    assert stored().temp.values.view("u1") == approx(TRUTH * 8)


def test_what_the_packing_cannot_hold_is_unpacked_with_attributes_that_fit(fill):
    attrs = {
        "scale_factor": 0.25,
        "_FillValue": np.int8(-128),
        "valid_min": np.int8(8),
        "actual_range": [10, 31.75],
    }
    save(gappy(-128, TRUTH * 4, "i1"), attrs)
    fill("--min", "50")
    temp = stored().temp
    assert temp[GAP] == 50 and temp[0].values == approx(TRUTH[0]) and "scale_factor" not in temp.attrs
    assert temp.attrs["valid_min"] == 2 and temp.attrs["actual_range"].tolist() == [10, 50]
    unpacked = impute(decoded("in.nc"), method="linear", min=50).temp
    assert unpacked.attrs["valid_min"] == 2 and "scale_factor" not in unpacked.encoding


@pytest.mark.parametrize("form", FORMATS)
def test_new_times_beside_bounds_flags_and_ids(fill, form):
    hours = np.arange(48, dtype="i4")
    save(
        clock=(hours, {"units": "hours since 2025-05-01", "bounds": "time_bnds"}),
        form=form,
        time_bnds=(("time", "nv"), hours[:, None] + np.array([0, 1], "i4")),
        check=(
            DIMS,
            np.ones((48, 3), "i1"),
            {"flag_values": np.array([1, 4], "i1"), "flag_meanings": "good bad"},
        ),
        logger=("time", np.full(48, 2_000_000_001, "i4"), {"cf_role": "timeseries_id"}),
        name=("station", np.array([b"north", b"south", b"east"])),
    )
    fill("--step", "30min")
    filled = xarray.load_dataset("out.nc")
    assert (np.diff(filled.time) == np.timedelta64(30, "m")).all()
    assert "time_bnds" not in filled and "bounds" not in stored().time.attrs
    assert (filled.check[::2] == 1).all() and filled.check[1::2].isnull().all()
    assert (stored().logger == 2_000_000_001).all() and stored().name.identical(stored("in.nc").name)
    assert Path("out.nc").read_bytes()[:4] == Path("in.nc").read_bytes()[:4]


def test_flags_and_coordinates_are_known_by_their_attributes(fill):
    save(
        state=(DIMS, gappy(), {"standard_name": "status_flag"}),
        north=("station", [50.0, 51, 52], {"units": "degrees_north"}),
        across=("station", [5.0, 6, 7], {"standard_name": "longitude"}),
    )
    said = fill()
    assert "own latitudes and longitudes" in said and "'state': copied with their gaps" in said
    assert stored().state.identical(stored("in.nc").state)


def test_error_bars_and_flags_have_attributes_of_their_own(fill):
    save(
        attrs={"standard_name": "air_temperature", "units": "K", "actual_range": np.array([10, 31.75], "f4")}
    )
    fill("--std", "std.nc", "--flags", "flags.nc")
    std, flags = stored("std.nc").temp, stored("flags.nc").temp
    assert set(std.attrs) == {"long_name", "units", "_FillValue"}
    assert set(flags.attrs) == {"long_name", "flag_values", "flag_meanings", "_FillValue"}
    assert flags.sum() == flags[GAP] == 1 and flags.attrs["flag_values"].dtype == flags.dtype


@pytest.mark.parametrize("flags", [[], ["--step", "30min"]])
def test_groups_are_kept(fill, flags):
    save()
    about = xarray.Dataset({"serial": ("part", [871234560012345679, 2])}, attrs={"maker": "us"})
    about.to_netcdf("in.nc", mode="a", group="about/logger")
    xarray.Dataset({"volts": (DIMS, gappy())}).to_netcdf("in.nc", mode="a", group="power")
    assert "'/power'" in fill(*flags)
    assert stored(group="about/logger").identical(about)
    np.testing.assert_array_equal(stored(group="power").volts[:: 1 + bool(flags)], gappy())
    fill("--member", "power", *flags)
    assert stored(group="power").volts[:: 1 + bool(flags)].values == approx(TRUTH)
    assert np.isnan(stored().temp[:: 1 + bool(flags)][GAP])


@pytest.mark.parametrize("flags", [[], ["--step", "30min"]])
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"])
def test_records_scalars_characters_and_text_in_any_encoding_are_copied(fill, form, flags):
    def described(path):
        with netCDF4.Dataset(path) as file:
            own = {
                name: (v.dimensions, v.dtype, v.filters(), v.ncattrs()) for name, v in file.variables.items()
            }
            text = file.getncattr("title", encoding="latin-1")
            return (
                file.data_model,
                file.dimensions["time"].isunlimited(),
                own,
                text,
                file["station"][:].tolist(),
            )

    with netCDF4.Dataset("in.nc", "w", format=form) as file:
        file.title = "20 °C".encode("latin-1")
        for name, size in {"time": None, "station": 3, "letter": 2}.items():
            file.createDimension(name, size)
        file.createVariable("time", "f8", ["time"]).units = "hours since 2025-05-01"
        file["time"][:] = np.arange(48)
        file.createVariable("temp", "f4", DIMS, zlib=True)[:] = np.ma.masked_invalid(gappy())
        file.createVariable("station", "S1", ["station", "letter"])[:] = [
            [b"n", b"1"],
            [b"s", b""],
            [b"e", b"2"],
        ]
        file.createVariable("crs", "S1").grid_mapping_name = "latitude_longitude"
        file.createVariable("height", "i4")[...] = 2
    assert "'n1', 's', 'e2'" in fill(*flags)
    assert described("out.nc") == described("in.nc")
    assert stored().height == 2 and stored().temp[:: 1 + bool(flags)].values == approx(TRUTH)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_file_that_was_cut_short_is_refused(command, form):
    save(form=form)
    Path("in.nc").write_bytes(Path("in.nc").read_bytes()[:-300])
    assert command("in.nc", "-o", "out.nc").code == 1


@pytest.mark.parametrize("flags", [[], ["--time", "obs"]])
@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ({"row_size": ("station", [48] * 3, {"sample_dimension": "obs"})}, "ragged"),
        ({"index": ("obs", np.repeat([0, 1, 2], 48), {"instance_dimension": "station"})}, "ragged"),
        ({}, "repeats its times"),
    ],
)
def test_stations_along_one_dimension_are_refused(command, flags, layout, cause):
    time = ("obs", np.tile(np.arange(48), 3), {"units": "hours since 2025-05-01"})
    xarray.Dataset({"temp": ("obs", gappy().T.ravel()), "time": time, **layout}).to_netcdf("in.nc")
    run = command("in.nc", "-o", "out.nc", *flags)
    assert run.code == 1 and cause in run.said and not run.advice


def test_a_repeated_time_is_filled_but_gets_no_new_ones(fill, command):
    save(clock=(np.sort(np.append(np.arange(47), 3)), {"units": "hours since 2025-05-01"}))
    fill()
    assert "repeats some times" in command("in.nc", "-o", "again.nc", "--step", "1h").said


def test_one_station_with_its_times_beside_the_dimension(fill):
    hours = np.delete(np.arange(48), [19, 22, 23])
    time = ("obs", hours, {"units": "hours since 2025-05-01"})
    xarray.Dataset({"temp": ("obs", gappy()[hours, 1], {"coordinates": "time"}), "time": time}).to_netcdf(
        "in.nc"
    )
    fill("--step", "1h")
    assert stored().temp.values == approx(TRUTH[:, 1]) and stored().time.values.tolist() == list(range(48))


@pytest.mark.parametrize(
    "origin",
    [
        "4-30 18:00:00 -6:00",
        "4-30 18:0:0 -6",
        "5-1 5:30:0 530",
        "5-1 05:30:00 +0530",
        "5-1T02:00+02:00",
        "5-1 UTC",
    ],
)
def test_each_way_to_write_the_origins_offset_from_utc(fill, origin):
    save(clock=(np.arange(48.0), {"units": f"hours since 2025-{origin}"}))
    Path("at.csv").write_text("time\n2025-05-01 20:00\n2025-05-01 21:00\n")
    fill("--at", "at.csv")
    assert stored().time.values.tolist() == [20, 21] and stored().temp.values == approx(TRUTH[20:22])


HOURS = {"units": "hours since 2025-05-01"}


@pytest.mark.parametrize(
    ("feature", "variables", "cause"),
    [
        ("timeSeries", {"juld": (("obs", "z"), TRUTH, HOURS)}, "times of its own"),
        ("timeSeries", {"juld": ("obs", TRUTH[:, 0], HOURS | {"month_lengths": [30] * 12})}, "month_lengths"),
        ("profile", {"juld": ("obs", TRUTH[:, 0], HOURS)}, "collection of profiles"),
        (
            "timeSeriesProfile",
            {"juld": ("obs", TRUTH[:, 0], HOURS), "alt": (("obs", "z"), TRUTH, {"positive": "up"})},
            "levels of its own",
        ),
    ],
)
def test_what_is_no_set_of_series_on_a_known_calendar_is_refused(command, feature, variables, cause):
    temp = (("obs", "z"), gappy(), {"coordinates": " ".join(variables)})
    xarray.Dataset({"temp": temp, **variables}, attrs={"featureType": feature}).to_netcdf("in.nc")
    run = command("in.nc", "-o", "out.nc")
    assert run.code == 1 and cause in run.said
