"""Compose the config, hand the jobs to Hydra's launcher, and say how they went."""

import argparse
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from hydra import version

# `hydra.main` drops what a sweep's jobs return, and the leaderboard needs it. The bound on Hydra's
# version in pyproject.toml keeps these two imports valid.
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError  # type: ignore[import-untyped]

from bench.cli.conclude import conclude_run, conclude_sweep
from bench.cli.explain import explain
from bench.cli.help import CONF_DIR
from bench.cli.overrides import normalise
from bench.cli.task import Task, show_warnings_briefly
from bench.errors import BenchError, InputError
from bench.results.store import prepare_folder
from bench.runner.source import forget_sources

_CONFIG = "config"


def launch(argv: list[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)
    overrides = normalise(arguments.overrides)
    show_warnings_briefly()
    forget_sources()
    with _hydra(arguments.config_dir, overrides) as hydra:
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
def _hydra(config_dir: Path | None, overrides: list[str]) -> Iterator[Hydra]:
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
    hydra = Hydra.create_main_hydra2("bench", search_path)
    try:
        yield hydra
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise explain(error, partial(_settings_beside, hydra, overrides)) from error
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


def _settings_beside(hydra: Hydra, overrides: list[str], key: str) -> list[str]:
    """The settings in the same group as `key`, under the method, data and mask that the command chose."""
    choices = [one for one in overrides if one.partition("=")[0] in ("experiment", "method", "data", "mask")]
    cfg = hydra.compose_config(_CONFIG, choices, RunMode.MULTIRUN)
    group = OmegaConf.select(cfg, key.rpartition(".")[0])
    return list(map(str, group)) if isinstance(group, DictConfig) else []
