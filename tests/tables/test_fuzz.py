"""Damaged tables are read or refused. For a longer search, run this file with a number of CPU seconds."""

import io
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from contextlib import redirect_stderr, redirect_stdout
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

from bench.impute.command import main

TIMES = pd.date_range("2024-02-27", periods=40, freq="6h")
#: The lines above the rows, and the form of a row.
TABLES = [
    ("time,a,b", "{t},{x},{y}"),
    ("Export\n\nDatum;Zeit;a;b\n;;°C;%", "{t:%d.%m.%Y;%H:%M};{i},5;{y}"),
    ("station,date,parameter,value,qc", "s{k},{t:%m/%d/%Y %I:%M %p},no2,{x},{k}"),
    (",N,N,S\ntime,a,b,a", '"{t:%Y-%m-%dT%H:%M:%S}+01:00",{x},{y},<{i}'),
    ("#YY MM DD hh A B\n#yr mo dy hr m/s hPa", "{t:%Y %m %d %H}  {x}  {y}"),
    ("Site 7\nspan = 3 m\n40", "{t:%Y %j} {t.month} {t.day} {t.hour} {x}"),
    ("date,id," + ",".join(map(str, range(24))), "2024-03-{d:02d},{k}" + ",{x},{y},{i}" * 8),
    ("Year\t" + "\t".join("JFMAMJJASOND"), "19{i:02d}" + "\t{x}\t{y}" * 6),
    ("year,month," + ",".join(f"d{day}" for day in range(1, 32)), "20{i:02d},{t.month}" + ",{x}" * 31),
    ("name,1990,1991,1992,1994", "n{i},{x},{y},{x},{i}"),
    ("period|rain", "20{i:02d}Q{t.quarter}|{x}"),
    ("MTU,load", "{t:%d.%m.%Y %H:%M} - {t:%d.%m.%Y %H}:59,{x} MW"),
    ("t,year,week,v", "{i},2024,{d},{x}"),
    ("Day," + ",".join(f"H{hour:02d}" for hour in range(1, 25)), "{i}" + ",{x},{y}" * 12),
    (",2023,,,,2024,,,\nsite" + ",Q1,Q2,Q3,Q4" * 2, "n{i}" + ",{x},{y}" * 4),
    ("year,a,b,c,d,e,f,g,h,i,j,k,l", "19{i:02d}" + ",{x},{y},{i}" * 4),
    ("week,a", "20{i:02d}{d:02d},{x}"),
    ("epoch,EAN,v", "17000{i:03d}00,871234560012345679,{x}"),
]
CELLS = [
    "", " ", "NA", "T", "ERR", "Total", "time", "value", "station", "-9999", "0", "1", "2024", "1e400",
    "1e200", "9" * 30, "9" * 5000, "1,234", '"', '""', '"a\nb"', "<", "<0.5", "5 °C", "=A1", "é", "\u0663",
    "\u00b2", "\t", ";", "2024-02-30", "0001-01-01", "9999-12-31 24:00", "24:00", "99999:00", "12:00+99",
    "2024-W54", "2024Q5", "Jan-24", "01/02/03", "1/2/3", "20240101", "00000000 00:00", "12:00-13:00",
    "2024-01-01/P1D", "sep=;", "# note", "\ufeff",
]  # fmt: skip
FLAGS = [
    *[[]] * 6,
    *(["--step", step] for step in ("6h", "1d", "1", "1month")),
    *(["--layout", layout] for layout in ("wide", "long", "across")),
    *(["--time", column] for column in "012"),
    *(["--header-row", row] for row in "012"),
    ["--time", "1", "--time", "2"],
    ["--value", "3"],
    ["--sensor", "2"],
    ["--timezone", "Europe/Oslo"],
    ["--separator", "space"],
]


def damaged(rng):
    head, form = rng.choice(TABLES)
    lines = head.split("\n") + [
        form.format(t=t, i=i, k=i % 2, d=i // 2 + 1, x=f"{i % 17}.5" * (i != 7) or "NA", y=i * i % 23)
        for i, t in enumerate(TIMES[: rng.choice([1, 2, 3, 12, 40, 40])])
    ]
    for _ in range(rng.choice([0, 1, 1, 2, 3, 8])):
        at, kind = rng.choice([0, 1, -1, rng.randrange(len(lines))]) % len(lines), rng.randrange(8)
        cells = re.split(r"([,;|\t ])", lines[at])
        if kind < 3:
            cells[2 * rng.randrange(len(cells) // 2 + 1)] = rng.choice(CELLS)
            lines[at] = "".join(cells)
        elif kind == 3:
            lines[at] = lines[at][: rng.randrange(len(lines[at]) + 1)]
        elif kind == 4:
            lines.insert(at, rng.choice([rng.choice(lines), rng.choice(",; ").join(rng.sample(CELLS, 3))]))
        elif kind == 5:
            lines = lines[:at] + lines[at + 1 :] or lines
        elif kind == 6:  # A whole column.
            cell, column = rng.choice(CELLS), rng.randrange(4)
            rows = [re.split(r"([,;|\t])", line) for line in lines[at:]]
            lines[at:] = ["".join([*row[: 2 * column], cell, *row[2 * column + 1 :]]) for row in rows]
        else:
            lines = [line.replace(*rng.sample(',;. -:/\t0"', 2)) for line in lines] if at % 2 else lines[::-1]
    return rng.choice(["\n", "\n", "\r\n", "\r"]).join(lines).encode(rng.choice(["utf-8", "utf-8", "utf-16"]))


def run(seed, folder):
    """The exit code, and what was said of an error."""
    rng = random.Random(seed)
    (folder / "in.csv").write_bytes(damaged(rng))
    out = folder / rng.choice(["out.csv", "out.csv", "out.tsv", "out.xlsx", "out.parquet"])
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as said:
        code = main([str(folder / "in.csv"), "-o", str(out), "--method", "linear", *rng.choice(FLAGS)])
    return code, said.getvalue().partition("error: ")[2]


@pytest.mark.parametrize("first", [0, 50])
def test_damaged_tables_are_read_or_refused_in_a_screenful(tmp_path, first):
    results = [run(seed, tmp_path) for seed in range(first, first + 50)]
    assert {code for code, _ in results} == {0, 1}
    assert all(len(said) < 2000 and said.count("\n") <= 7 for _, said in results)


@pytest.mark.parametrize("time", ["9999-12-31 24:00", "0001-01-01 00:00"])
def test_a_time_at_the_end_of_the_calendar_is_refused_in_a_zone(tmp_path, time):
    (tmp_path / "in.csv").write_text(f"time,a\n2024-03-01 00:00,1\n{time},2\n")
    assert main([str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv"), "--timezone", "Europe/Oslo"]) == 1


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    seconds, start = float(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    end, slowest, faults = time.process_time() + seconds, (0.0, 0), 0
    with tempfile.TemporaryDirectory() as scratch:
        for seed in count(start):
            before = time.process_time()
            try:
                run(seed, Path(scratch))
            except Exception:
                faults += 1
                print(f"seed {seed}: {traceback.format_exc(-3)}", flush=True)
            slowest = max(slowest, (time.process_time() - before, seed))
            if time.process_time() > end:
                break
    print(f"{seed - start + 1} files, {faults} faults; slowest: {slowest[0]:.1f} s, seed {slowest[1]}")
