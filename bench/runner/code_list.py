"""The user's files that a job turned out to run, kept for the next time that the job is asked for.

A method may import some of them only as it tunes or fits. Without the list, its stored trials could not be
found before it had done that again. Losing the list costs time, and never makes a stale result count.
"""

import json
import os
from contextlib import suppress
from pathlib import Path

from bench.files import write_atomically
from bench.results.records import Run
from bench.runner.identity import method_files
from bench.source.executed import is_users


def remember_code(results_dir: Path, run: Run, also: frozenset[Path]) -> None:
    if files := sorted(filter(is_users, method_files(run.method_config) | also)):
        with suppress(OSError, ValueError):  # Windows has no relative path to another drive.
            relative = [os.path.relpath(file, results_dir.resolve()) for file in files]
            write_atomically(_path(results_dir, run), json.dumps(relative))


def remembered_code(results_dir: Path, run: Run) -> frozenset[Path]:
    try:
        files = [(results_dir / name).resolve() for name in json.loads(_path(results_dir, run).read_bytes())]
    except (OSError, ValueError, TypeError):
        return frozenset()
    return frozenset(files if all(file.is_file() for file in files) else ())


def _path(results_dir: Path, run: Run) -> Path:
    return results_dir / "cache" / "code" / f"{run.request_id}.json"
