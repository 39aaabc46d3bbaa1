"""The installed commands, run by launchers like those that pip writes."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

SCRIPTS = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]["scripts"]


@pytest.fixture
def shell(tmp_path):
    (tmp_path / "bin").mkdir()
    for name, target in SCRIPTS.items():
        module, function = target.split(":")
        launcher = tmp_path / "bin" / name
        launcher.write_text(f"#!{sys.executable}\nimport sys, {module}\nsys.exit({module}.{function}())\n")
        launcher.chmod(0o755)

    def run(line):
        env = os.environ | {"PATH": f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}"}
        return subprocess.run(["bash", "-c", line], cwd=tmp_path, env=env, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("name", ["ggsp-bench", "ggsp-fill", "ggsp-report"])
def test_the_help_names_the_command_that_was_typed(shell, name):
    done = shell(f"{name} --help")
    assert done.returncode == 0 and f"usage: {name} " in done.stdout and "python -m" not in done.stdout


def test_an_offered_command_runs_as_it_stands(shell, tmp_path):
    (tmp_path / "in.csv").write_text("time,a\n1,1\n2,oops\n3,3\n4,4\n5,\n6,6\n")
    refused = shell("ggsp-fill in.csv -o out.csv --method linear")
    offered = [line for line in refused.stderr.splitlines() if line.startswith("  ggsp-fill ")]
    assert refused.returncode == 1 and shell(offered[0]).returncode == 0
    assert "5,5" in (tmp_path / "out.csv").read_text()


def test_a_metric_may_lie_in_the_working_directory(shell, tmp_path):
    (tmp_path / "mine.py").write_text("def worst(truth, estimate):\n    return abs(truth - estimate).max()\n")
    done = shell("ggsp-bench method=linear data=synthetic trials=1 metrics.worst=mine.worst")
    assert done.returncode == 0, done.stderr


def test_tab_completes(shell):
    press = 'COMP_LINE="ggsp-bench data=us_"; COMP_POINT=99; _bench_complete ggsp-bench; echo ${COMPREPLY[@]}'
    assert shell(f'eval "$(ggsp-bench -sc install=bash)"; {press}').stdout.split() == ["us_weather"]
