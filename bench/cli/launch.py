"""Hand a command's jobs to Hydra's launcher, and say how they went."""

import shutil
import sys
import uuid
from contextlib import nullcontext, suppress
from datetime import datetime
from pathlib import Path

from omegaconf import OmegaConf

from bench.cli import suite
from bench.cli.compose import CONFIG_ERRORS, Command
from bench.cli.conclude import conclude_run, conclude_search, conclude_sweep
from bench.cli.folders import CONFIG
from bench.cli.tally import Tally
from bench.cli.task import Task, Verdict, read_by_sweeper, show_warnings_briefly
from bench.cli.unused import refuse_unused
from bench.errors import BenchError, InputError, require_flag
from bench.results.store import prepare_folder
from bench.runner.faults import reason
from bench.source.files import forget_sources


def launch(command: Command) -> int:
    """Run the jobs, and return the exit code."""
    cfg = command.cfg
    show_warnings_briefly()
    refuse_unused(command)
    forget_sources()
    if suite.VERSION in cfg:
        print(f"note: these are tasks of the suite, version {cfg[suite.VERSION]}", file=sys.stderr)
    if cfg.results_dir in (None, ""):
        raise InputError("results_dir must name a folder")
    require_flag("report", cfg.report)
    results_dir = Path(str(cfg.results_dir)).expanduser()
    report_dir = results_dir / "report" if cfg.report else None
    if not command.is_sweep:
        verdict = command.hydra.run(CONFIG, Task(), command.overrides).return_value
        return conclude_run(verdict, results_dir, report_dir)
    conclude = conclude_search if command.is_search else conclude_sweep
    verdicts = _sweep(command, results_dir)
    if command.joins_a_study:
        note = "the best of the whole study, earlier commands included, is in optimization_results.yaml"
        print(f"note: {note}, under {results_dir / 'sweeps'}", file=sys.stderr)
    return conclude(verdicts, results_dir, report_dir)


def _sweep(command: Command, results_dir: Path) -> list[Verdict]:
    prepare_folder(results_dir)
    preset = command.cfg.hydra.runtime.choices.get("experiment") or "sweep"
    name = f"{preset}-{datetime.now():%Y-%m-%d_%H-%M-%S}-{uuid.uuid4().hex[:4]}"
    folder = results_dir.absolute() / "sweeps" / name
    OmegaConf.register_new_resolver("sweep_dir", lambda: str(folder), replace=True)
    tally = Tally(folder / "finished", command.n_jobs())
    if submitted := command.launcher.startswith("submitit"):
        print(f"Submitting the jobs. Their logs are in {folder}", file=sys.stderr)
    if command.is_search:
        from bench.cli.study import prepare_study

        prepare_study(command.cfg.hydra.sweeper)
    read_by_sweeper.clear()
    try:
        with tally.relayed() if submitted else nullcontext():
            task = Task(name, tally, command.is_search)
            batches = command.hydra.multirun(CONFIG, task, [*command.overrides, "hydra.mode=MULTIRUN"])
    except CONFIG_ERRORS:
        raise
    except Exception as error:  # Jobs return their errors, so a worker has died or never started.
        raise BenchError(
            f"the launcher stopped: {str(error).strip() or reason(error)}\n"
            "Finished trials are stored; the same command resumes."
        ) from error
    finally:
        # Hydra's copy of the config holds this machine's paths, and each stored run has its own.
        (folder / "multirun.yaml").unlink(missing_ok=True)
        shutil.rmtree(tally.folder, ignore_errors=True)
        with suppress(OSError):  # They stay if they hold logs.
            folder.rmdir()
            folder.parent.rmdir()
    if command.is_search:
        return read_by_sweeper.copy()
    return [job.return_value for batch in batches for job in batch]
