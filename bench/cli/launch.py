"""Compose the config, hand the jobs to Hydra's launcher, and say how they went."""

import argparse
import difflib
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from hydra import version

# `hydra.main` drops what a sweep's jobs return, and the leaderboard needs it. The bound on Hydra's
# version in pyproject.toml keeps these two imports valid.
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError  # type: ignore[import-untyped]

from bench.cli.conclude import conclude_run, conclude_sweep
from bench.cli.help import CONF_DIR
from bench.cli.overrides import normalise
from bench.cli.task import Task, show_warnings_briefly, unknown_choice
from bench.errors import BenchError, InputError
from bench.results.store import prepare_folder
from bench.runner.source import forget_sources

_CONFIG = "config"


def launch(argv: list[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)
    overrides = normalise(arguments.overrides)
    show_warnings_briefly()
    forget_sources()
    with _hydra(arguments.config_dir) as hydra:
        cfg = hydra.compose_config(_CONFIG, overrides, RunMode.MULTIRUN)
        launcher = cfg.hydra.runtime.choices["hydra/launcher"]
        overrides.append(f"hydra/resources@_global_={launcher}")
        if arguments.cfg:
            hydra.show_cfg(_CONFIG, overrides, arguments.cfg, arguments.package, arguments.resolve)
            return 0
        if cfg.results_dir in (None, ""):
            raise InputError("results_dir must name a folder")
        if not isinstance(cfg.report, bool):
            raise InputError(f"report must be true or false, not {cfg.report!r}")
        results_dir = Path(str(cfg.results_dir)).expanduser()
        report_dir = results_dir / "report" if cfg.report else None
        # A launcher has no effect on a single run, so asking for one asks for a sweep.
        if arguments.multirun or cfg.hydra.mode == RunMode.MULTIRUN or launcher != "basic":
            return conclude_sweep(_sweep(hydra, cfg, overrides, results_dir), results_dir, report_dir)
        result = hydra.run(_CONFIG, Task(sweep=None), overrides).return_value
        return conclude_run(result, results_dir, report_dir)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m bench", "%(prog)s [-m] [-cd DIR] [KEY=VALUE ...]  (see --help)", add_help=False
    )
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-cd", "--config-dir", type=Path)
    parser.add_argument("-c", "--cfg", choices=["job", "hydra", "all"])
    parser.add_argument("-p", "--package")
    parser.add_argument("--resolve", action="store_true")
    return parser


def _sweep(hydra: Hydra, cfg: DictConfig, overrides: list[str], results_dir: Path) -> list[Any]:
    prepare_folder(results_dir)
    name = f"{cfg.hydra.runtime.choices.get('experiment') or 'sweep'}-{datetime.now():%Y-%m-%d_%H-%M-%S}"
    name += f"-{uuid.uuid4().hex[:4]}"
    folder = results_dir.absolute() / "sweeps" / name
    OmegaConf.register_new_resolver("sweep_dir", lambda: str(folder), replace=True)
    if cfg.hydra.runtime.choices["hydra/launcher"].startswith("submitit"):
        print(f"Submitting the jobs. Their logs are in {folder}", file=sys.stderr)
    try:
        batches = hydra.multirun(_CONFIG, Task(sweep=name), [*overrides, "hydra.mode=MULTIRUN"])
    except (HydraException, OmegaConfBaseException, YAMLError):
        raise
    except Exception as error:  # Jobs return their errors, so a worker has died or never started.
        raise BenchError(
            f"the launcher stopped: {str(error).strip()}\n"
            "Finished trials are stored; the same command resumes."
        ) from error
    finally:
        # Hydra's copy of the config holds this machine's paths, and each stored run has its own.
        (folder / "multirun.yaml").unlink(missing_ok=True)
        with suppress(OSError):  # They stay if they hold logs.
            folder.rmdir()
            folder.parent.rmdir()
    return [job.return_value for batch in batches for job in batch]


@contextmanager
def _hydra(config_dir: Path | None) -> Iterator[Hydra]:
    version.setbase("1.3")
    OmegaConf.register_new_resolver("cores", _cores, replace=True)
    OmegaConf.register_new_resolver("sweep_dir", lambda: "sweeps", replace=True)
    search_path = create_config_search_path(f"file://{CONF_DIR}")
    if config_dir is not None:
        folder = config_dir.expanduser().absolute()
        if not folder.is_dir():
            raise InputError(f"-cd needs a folder of configs, and {config_dir} is not one")
        _refuse_shadowing(folder)
        search_path.append("command-line", f"file://{folder}", anchor=SearchPathQuery(provider="main"))
    try:
        yield Hydra.create_main_hydra2("bench", search_path)
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise _explain(error) from error
    finally:
        GlobalHydra.instance().clear()


def _refuse_shadowing(folder: Path) -> None:
    """Hydra would take the built-in file and say nothing, and its numbers would pass for the user's."""
    if folder.resolve() == CONF_DIR.resolve():
        return
    for path in sorted(folder.glob("*/*.yaml")):
        if (CONF_DIR / path.relative_to(folder)).is_file():
            raise InputError(f"{path} has the name of a built-in {path.parent.name}; rename it")


def _cores() -> int:
    from joblib import cpu_count  # It honours a container's quota.

    return cpu_count()


def _explain(error: Exception) -> InputError:
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        return InputError(f"{unknown_choice(group, name, list(error.options))}. Your own needs -cd FOLDER.")
    text = str(error).split("Config search path")[0].strip() or str(error.__cause__).splitlines()[0]
    if match := re.match(r"Could not override '(.+?)'\.\nTo append", text):
        way_out = "Add `--cfg job` to the rest of the command to see those there are."
        if match[1].startswith("mask."):
            way_out = f"Name the mask too, as in mask=blocks. {way_out}"
        elif match[1].startswith("method."):
            way_out += " In a sweep, per_method.NAME.KEY=VALUE sets it for one method."
        close = difflib.get_close_matches(
            match[1], list(map(str, OmegaConf.load(CONF_DIR / "config.yaml"))), 1, 0.75
        )
        hint = f" Did you mean {close[0]}?" if close and "." not in match[1] else ""
        return InputError(f"there is no setting {match[1]}.{hint} {way_out}")
    if match := re.match(r"Ambiguous value for argument '(.+)'\n", text):
        return InputError(f"{match[1]} lists several values. Add -m to sweep over them, or quote the value.")
    return InputError(text)
