"""One truth, written in many layouts. Each is read to the same samples or refused, and never misread."""

import csv
import io
import os
import shlex
import tempfile
from contextlib import redirect_stderr
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from bench.errors import InputError
from bench.impute.arguments import build_parser
from bench.impute.command import main
from bench.tables import ReadOptions, read_readings

VARIABLES = {"temp": 5, "pressure": 1000, "no2": 40}
TIMES = {
    "iso": lambda t: {"time": t.strftime("%Y-%m-%d %H:%M")},
    "unnamed": lambda t: {"aika": t.strftime("%Y-%m-%dT%H:%M:%SZ")},
    "epoch": lambda t: {"timestamp": t.as_unit("s").astype("int64")},
    "serial": lambda t: {"Date": np.round((t - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"), 5)},
    "dotted": lambda t: {"Date": t.strftime("%d/%m/%Y"), "Time": t.strftime("%H.%M.%S")},
    "hour": lambda t: {"date": t.strftime("%Y-%m-%d"), "hour": t.hour},
    "1 to 24": lambda t: {
        "YYYYMMDD": (early := t - pd.Timedelta("1h")).strftime("%Y%m%d"),
        "HH": early.hour + 1,
    },
    "hhmm": lambda t: {"date": t.strftime("%Y%m%d"), "time": t.strftime("%H%M")},
    "day of year": lambda t: {"Year": t.year, "DoY": t.day_of_year, "Hour": t.hour},
    "unknown clock": lambda t: {"Year": t.year, "DoY": t.day_of_year, "klo": t.hour * 100},
    "day or month": lambda t: {"time": t.strftime("%m/%d/%Y %H:%M")},
    "parts": lambda t: {"year": t.year, "month": t.month, "day": t.day, "hour": t.hour},
    "start and end": lambda t: {
        "TIMESTAMP_START": t.strftime("%Y%m%d%H%M"),
        "TIMESTAMP_END": (t + pd.Timedelta("1h")).strftime("%Y%m%d%H%M"),
    },
}
STATIONS = {"station": ["north", "south", "west"], "Site ID": [9001, 9002, 17], "paikka": ["a", "b", "c"]}
STATIONS["asema"] = [7, 12, 30]
EXTRAS = {
    "qc_flag": lambda rows, rng: rng.integers(0, 3, len(rows)),
    "quality": lambda rows, rng: rng.choice([1, 1, 1, 9], len(rows)),
    "remark": lambda rows, rng: rng.choice(["", "", "checked"], len(rows)),
    "weather": lambda rows, rng: np.where(rows.step % 20 < 12, "sun", "rain"),
    "latitude": lambda rows, rng: 50.5 + rows.station,
    "elevation": lambda rows, rng: 100 + 7 * rows.station,
    "No": lambda rows, rng: np.arange(len(rows)) + 1,
}
HOURS_ACROSS = [str, "{:02d}:00".format, lambda hour: f"H{hour + 1:02d}", lambda hour: f"v{hour + 1}"]
PREAMBLES = [
    "",
    "Export of logger 7\n\n",
    "Site,Hilltop\nMade,2024-04-01 09:00\nRows,180\n",
    "# exported 01/04/2024\n[Settings]\nspan = 10.5 m\n[Values]\n",
]
STEPS = 72


def with_time_across(draw, truth, start, heading):
    """A row for each series and day, or for each series."""
    moments = pd.DatetimeIndex(start + pd.to_timedelta(truth.step, "h"))
    rows = truth.assign(**{heading: np.array(STATIONS[heading])[truth.station]}, parameter=truth.name)
    index, spell = [heading, "parameter"], draw(st.sampled_from([*HOURS_ACROSS, None]))
    if spell is None:
        table = rows.assign(at=moments).pivot(index=index, columns="at", values="value")
        return table.set_axis(table.columns.strftime("%Y-%m-%d %H:%M"), axis=1).reset_index()
    rows = rows.assign(date=moments.strftime("%Y-%m-%d"), hour=moments.hour)
    table = rows.pivot(index=draw(st.permutations([*index, "date"])), columns="hour", values="value")
    return table.reindex(columns=range(24)).rename(columns=spell).reset_index()


def with_two_header_rows(draw, truth, start):
    table = truth.pivot(index="step", columns=["station", "name"], values="value")
    upper = [STATIONS["station"][station] for station, _ in table]
    if draw(st.booleans()):  # Merged cells.
        upper = [name * (name != before) for name, before in zip(upper, ["", *upper], strict=False)]
    table.index = pd.Index(start + pd.to_timedelta(table.index, "h"), name="time")
    return ",".join(["", *upper]) + "\n" + table.droplevel(0, axis=1).rename_axis(columns=None).to_csv()


@st.composite
def exports(draw):
    """The text of each file, and the truth: each series as a set of (time, value)."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    n_stations, names = draw(st.integers(1, 3)), list(VARIABLES)[: draw(st.integers(1, 3))]
    start = pd.Timestamp(draw(st.sampled_from(["2024-02-28 05:00", "2023-12-30 22:00", "2024-03-04"])))
    cells = pd.MultiIndex.from_product(
        [range(STEPS), range(n_stations), names], names=["step", "station", "name"]
    )
    truth = cells.to_frame(index=False)
    level = truth.name.map(VARIABLES) + 3 * truth.station
    truth["value"] = (level + np.sin(truth.step / 4) + 0.1 * rng.normal(size=len(truth))).round(2)
    truth = truth[~truth.step.isin(rng.choice(np.arange(1, STEPS - 1), 5))]
    truth.loc[rng.random(len(truth)) < 0.1, "value"] = np.nan

    shapes = ["wide", "row per station", "row per reading", "file per station", "across", "two header rows"]
    shape, heading = draw(st.sampled_from(shapes)), draw(st.sampled_from(list(STATIONS)))
    if shape == "across":
        start = start.normalize()
        files = {"all.csv": with_time_across(draw, truth, start, heading).to_csv(index=False)}
    elif shape == "two header rows":
        files = {"all.csv": with_two_header_rows(draw, truth, start)}
    else:
        files = with_time_down(draw, rng, truth, start, heading, shape)
    preamble = draw(st.sampled_from(PREAMBLES))
    known = truth.dropna().assign(time=lambda frame: start.timestamp() + 3600.0 * frame.step)
    series = {frozenset(zip(s.time, s.value, strict=True)) for _, s in known.groupby(["station", "name"])}
    return {name: preamble + text for name, text in files.items()}, series


def with_time_down(draw, rng, truth, start, heading, shape):
    if shape == "wide":
        rows = truth.assign(name=truth.name + "_" + truth.station.astype(str), station=0)
    else:
        rows = truth
    if shape == "row per reading":
        rows = rows.rename(columns={"name": draw(st.sampled_from(["parameter", "suure"]))})
    else:
        rows = rows.pivot(index=["step", "station"], columns="name", values="value").reset_index()
    order = draw(st.sampled_from(["step", "station", "newest first", "shuffled"]))
    rows = rows.sort_values(order, kind="stable") if order in rows else rows[::-1]
    rows = (rows.sample(frac=1, random_state=rng) if order == "shuffled" else rows).reset_index(drop=True)
    moments = pd.DatetimeIndex(start + pd.to_timedelta(rows.step, "h"))
    table = rows.drop(columns=["step", "station"]).assign(
        **TIMES[draw(st.sampled_from(list(TIMES)))](moments)
    )
    if shape.startswith("row"):
        table[heading] = np.array(STATIONS[heading])[rows.station]
    for extra in sorted(draw(st.sets(st.sampled_from(list(EXTRAS)), max_size=3))):
        table[extra] = EXTRAS[extra](rows, rng)
    table = table[draw(st.permutations(list(table)))]
    parts = table.groupby(rows.station) if shape == "file per station" else [(0, table)]
    return {f"{STATIONS['station'][i]}.csv": part.to_csv(index=False) for i, part in parts}


def series_in(paths, options=None):
    samples = read_readings(paths, options).samples
    return {
        frozenset(zip(own.time.tolist(), own.value.tolist(), strict=True))
        for own in (samples[samples.vertex == vertex] for vertex in np.unique(samples.vertex))
        # Nothing tells a lone station's number, under an unknown heading, from a constant reading.
        if np.ptp(own.value) > 0
    }


def assert_only_gaps_change(paths, out):
    """A gap is a blank among the readings, which have decimals, and not in a title or a header."""
    for path in paths:
        given, written = (list(csv.reader(one.read_text().splitlines())) for one in (path, out / path.name))
        assert list(map(len, given)) == list(map(len, written))
        table = [row for row in given if len(row) == len(given[-1])]
        for old, new in zip(given, written, strict=True):
            for column in (column for column in range(len(old)) if old[column] != new[column]):
                assert not old[column] and any(map(str.isdigit, "".join(old))) and old in table[1:]
                own = [row[column] for row in table[-10:] if row[column]]
                assert not own or any("." in cell for cell in own)


def offers(paths, out):
    with redirect_stderr(io.StringIO()) as said:
        assert main([*map(str, paths), "-o", str(out), "--method", "linear"]) == 1
    return [shlex.split(line)[3:] for line in said.getvalue().splitlines() if line.startswith("  python")]


def options_in(command):
    given = vars(build_parser().parse_args(command))
    return ReadOptions(**{field.name: given[field.name] for field in fields(ReadOptions)})


def test_one_truth_in_many_layouts():
    outcomes = []

    @settings(max_examples=int(os.environ.get("LAYOUT_EXAMPLES", 50)), phases=[Phase.generate])
    @given(exports(), st.sampled_from([[], ["--step", "1h"]]))
    def check(export, flags):
        files, truth = export
        with tempfile.TemporaryDirectory() as folder:
            paths, out = [Path(folder, name) for name in files], Path(folder, "out")
            for path in paths:
                path.write_text(files[path.name])
            out.mkdir()
            try:
                found = series_in(paths)
            except InputError:
                commands = offers(paths, out)
                assert len(commands) <= 3
                for command in commands:
                    assert main(command) == 0
                    assert_only_gaps_change(paths, out)
                mended = truth in [series_in(paths, options_in(command)) for command in commands]
                outcomes.append("advised" if mended else "refused")
                return
            outcomes.append("read")
            assert found == truth
            assert main([*map(str, paths), "-o", str(out), "--method", "linear", *flags]) == 0
            if not flags:
                assert_only_gaps_change(paths, out)
            filled = series_in([out / name for name in files])
        assert len(filled) == len(truth)
        assert all(any(known <= series for series in filled) for known in truth)
        assert not flags or {len(series) for series in filled} == {STEPS}

    check()
    assert outcomes.count("refused") < len(outcomes) / 10
    assert "advised" in outcomes and outcomes.count("read") > 0.7 * len(outcomes)
