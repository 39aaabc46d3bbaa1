"""scripts/run and scripts/test, with a stand-in for Python that records its calls."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

STAND_IN = """#!/usr/bin/env bash
if [[ $2 == venv ]]; then mkdir -p "$3/bin" && cp "$0" "$3/bin/python"; fi
if [[ $1 == -m && $3 != --version ]]; then printf '%s|' "${@:2}" >>"$CALLS"; echo >>"$CALLS"; fi
[[ $3 != install || -z $PIP_FAILS ]]
"""


@pytest.fixture
def project(tmp_path):
    root = tmp_path / "my project"
    shutil.copytree(Path(__file__).parents[1] / "scripts", root / "scripts")
    (root / "pyproject.toml").write_text("first")
    (tmp_path / "python").write_text(STAND_IN)
    (tmp_path / "python").chmod(0o755)
    return root


def calls(root, script, *arguments, pip_fails=""):
    log = root.parent / "calls"
    log.write_text("")
    env = os.environ | {"PYTHON": str(root.parent / "python"), "CALLS": str(log), "PIP_FAILS": pip_fails}
    done = subprocess.run(
        [root / "scripts" / script, *arguments], cwd=root.parent, env=env, capture_output=True
    )
    assert bool(done.returncode) == bool(pip_fails), done.stderr
    return log.read_text().splitlines()


def test_run_installs_once_and_again_when_the_requirements_change(project):
    venv, install, bench = calls(project, "run")
    assert venv.startswith("venv|") and install.endswith("|-e|.|")
    assert bench == "bench|experiment=quickstart|"
    assert calls(project, "run", "results_dir=a b") == ["bench|results_dir=a b|"]
    (project / "pyproject.toml").write_text("second")
    assert calls(project, "run") == [install, bench]


def test_only_the_tests_need_the_dev_extra(project):
    calls(project, "run")
    install, tests = calls(project, "test", "-k", "x")
    assert install.endswith("|.[dev]|") and tests.startswith("pytest|") and tests.endswith("|-k|x|")
    assert len(calls(project, "run")) == len(calls(project, "test")) == 1


def test_a_failed_install_is_tried_again(project):
    assert calls(project, "run", pip_fails="yes")[-1].startswith("pip|")
    assert calls(project, "run")[0].startswith("pip|")
