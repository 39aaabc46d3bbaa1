import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bench.impute.command import main

EXAMPLES = Path(__file__).parents[2] / "examples/sensors"
HOURS = "time,a,b\n" + "".join(
    f"2024-03-13 {h:02d}:00,{'' if h in (2, 6, 7, 8) else f'{h}.00'},{'NA' if h in (0, 11) else 20 - h}\n"
    for h in range(12)
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(text, *flags, code=0):
        Path("é = in.csv").write_text(text)
        assert main(["é = in.csv", "-o", "out.csv", "--method", "linear", *flags]) == code
        assert Path("é = in.csv").read_text() == text
        said = "".join(capsys.readouterr())
        if code:
            assert [path.name for path in tmp_path.iterdir()] == ["é = in.csv"]
            return said
        return pd.read_csv("out.csv", dtype={"time": str}), said

    return run


def test_the_whole_command_chooses_fills_and_stays_light(tmp_path):
    script = (
        "import sys; from bench.impute.command import main; code = main(sys.argv[1:]);"
        "sys.exit(code or ' '.join({'torch', 'hydra', 'wandb', 'pytorch_lightning'} & set(sys.modules)) or 0)"
    )
    files = [EXAMPLES / "readings.csv", "--coords", EXAMPLES / "coords.csv", "-o", "o.csv", "--std", "s.csv"]
    done = subprocess.run(
        [sys.executable, "-c", script, *files], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    *_, last_error, summary, wrote = done.stdout.splitlines()
    assert last_error.startswith("  'river'") and float(last_error.split()[1]) < 0.5
    assert summary.startswith("filled 58 of 58 gaps with auto (") and wrote == "wrote o.csv, s.csv"
    given, filled, std = (
        pd.read_csv(tmp_path / path, dtype=str, index_col=0) for path in (files[0], "o.csv", "s.csv")
    )
    assert filled.notna().all().all()
    assert filled.where(given.notna()).equals(given)
    assert (std.astype(float) > 0).equals(given.isna())


def test_gaps_inside_and_at_the_ends(run):
    filled, _ = run(HOURS, "--plot", "p.png")
    assert filled["a"].tolist() == list(range(12))
    assert filled["b"].tolist() == [19, *range(19, 9, -1), 10]
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_long_gaps_and_bounds(run):
    assert run(HOURS, "--max-gap", "3h")[0]["a"].notna().all()
    filled, _ = run(HOURS, "--max-gap", "2h", "--min", "2.5", "--std", "std.csv")
    np.testing.assert_array_equal(filled["a"], [0, 1, 2.5, 3, 4, 5, np.nan, np.nan, np.nan, 9, 10, 11])
    assert pd.read_csv("std.csv").isna().equals(filled.isna())


def test_step_and_given_times(run):
    filled, _ = run(HOURS, "--step", "90min")
    assert filled["time"].tolist()[:2] == ["2024-03-13 00:00", "2024-03-13 01:30"]
    assert filled["a"].tolist() == list(np.arange(0, 11, 1.5))
    Path("at.csv").write_text("time\n2024-03-13 07:15\n2024-03-13 01:00\n")
    assert run(HOURS, "--at", "at.csv")[0]["a"].tolist() == [7.25, 1]


def test_a_long_table_at_any_moments_is_resampled(run):
    run("sensor,time,value,unit\n01,0.2,2,m\n01,2.2,22,m\n02,0,5,s\n02,0.7,5,s\n02,2.9,5,s\n", "--step", "1")
    rows = [
        "sensor,time,value,unit",
        "01,0,2,m",
        "01,1,10,m",
        "01,2,20,m",
        "02,0,5,s",
        "02,1,5,s",
        "02,2,5,s",
    ]
    assert Path("out.csv").read_text().splitlines() == rows


def test_steps_across_a_clock_change(run):
    text = "time,a\n2024-03-30 00:00,0\n2024-04-01 00:00,47\n"
    assert run(text, "--step", "1d", "--timezone", "Europe/Berlin")[0]["a"].tolist() == [0, 24, 47]
    assert run(text, "--step", "1h", "--timezone", "Europe/Berlin")[0]["time"][26] == "2024-03-31 03:00"


def test_a_sensor_with_no_readings(run):
    text = "time,a,b,dead\n" + "".join(f"{t},{t},{t + 2},\n" for t in range(12))
    filled, said = run(text)
    assert filled["dead"].isna().all()
    assert "warning: no readings at 'dead': left empty" in said
    Path("edges.csv").write_text("a,dead\nb,dead\n")
    filled, said = run(text, "--edges", "edges.csv", "--std", "std.csv")
    assert filled["dead"].tolist() == list(range(1, 13))
    assert "'dead': filled through the graph" in said
    assert (pd.read_csv("std.csv")["dead"] > 0).all()


def test_no_gaps_and_repeated_rows(run):
    text = 'time,a\n2,"1.0"\n\n1,5'
    assert "no gaps" in run(text)[1]
    assert Path("out.csv").read_text() == text
    assert run("time,a\n1,2\n1,4\n1,\n2,\n3,5\n")[0]["a"].tolist() == [2, 4, 3, 4, 5]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-o", "./é = in.csv"], "never overwritten"),
        (["--std", "out.csv"], "different files"),
        (["--std", "é = in.csv/x"], "cannot write"),
        (["--plot", "p.txt"], "--plot must end in"),
        (["--method", "best"], "krr_ggsp"),
        (["--step", "5"], "5min"),
        (["--step", "1s"], "too many output cells"),
        (["--min", "2", "--max", "1"], "--min"),
        (["--coords", "none.csv"], "cannot read"),
        (["--time", "when"], "no column 'when'"),
    ],
)
def test_mistakes_leave_nothing_behind(run, flags, message):
    assert message in run("time,a\n1924-01-01,1\n1925-01-01,\n2024-01-01,2\n", *flags, code=1)


def test_a_failure_while_writing_leaves_no_file(run, monkeypatch):
    write = Path.write_bytes

    def full_disk(path, content):
        if len(list(path.parent.glob(".*.part"))):
            raise OSError("No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", full_disk)
    assert "No space" in run(HOURS, "--std", "std.csv", code=1)
