"""Hydra's complaints about a command, reworded to name the way out."""

import difflib
import re
from collections.abc import Callable

from hydra.errors import MissingConfigException

from bench.errors import InputError

_TABLES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".parquet")
_ARRAYS = (".npy", ".npz", ".h5", ".hdf", ".hdf5")


def unknown_choice(group: str, name: str, known: list[str]) -> InputError:
    return InputError(f"unknown {group} {name!r}.{did_you_mean(name, known)} Choose from: {', '.join(known)}")


def explain(error: Exception, settings_beside: Callable[[str], list[str]]) -> InputError:
    """`settings_beside(key)` lists the settings that exist where the unknown `key` was looked for."""
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if error.missing_cfg_file.startswith("data/") and name.lower().endswith(_TABLES + _ARRAYS):
            loader = "csv" if name.lower().endswith(_TABLES) else "arrays"
            return InputError(
                f"to benchmark on a file, write data={loader} data.path={error.missing_cfg_file[5:]}"
            )
        if error.missing_cfg_file == "hydra/sweeper/optuna":
            return InputError("the Optuna sweeper is not installed: pip install 'ggsp-bench[optuna]'")
        return InputError(f"{unknown_choice(group, name, list(error.options))}. Your own needs -cd FOLDER.")
    text = str(error).split("Config search path")[0].strip() or str(error.__cause__).splitlines()[0]
    if match := re.match(r"Could not override '(.+?)'\.\nTo append", text):
        key, way_out = match[1], "Add `--cfg job` to the rest of the command to see those there are."
        if key.startswith("mask."):
            way_out = f"Name the mask too, as in mask=blocks. {way_out}"
        elif key.startswith(("trainer.", "callbacks.")):
            way_out = f"Under hydra.sweeper.params, write it as ++{key}."
        elif key.startswith("method."):
            way_out += f" An argument that the YAML file leaves out takes a plus: +{key}=VALUE."
            way_out += f" In a sweep, per_{key.replace('.', '.NAME.', 1)}=VALUE sets it for one method."
        name, beside = key.rpartition(".")[2], settings_beside(key)
        hint = " Only some of the sweep has it." if name in beside else did_you_mean(name, beside, 0.75)
        return InputError(f"there is no setting {key}.{hint} {way_out}")
    if match := re.match(r"Ambiguous value for argument '(.+)'\n", text):
        return InputError(f"{match[1]} lists several values. Add -m to sweep over them, or quote the value.")
    if "INTERVAL_SWEEP" in text:
        return InputError("only a search can draw from an interval: add hydra/sweeper=optuna")
    return InputError(text)


def did_you_mean(name: str, known: list[str], cutoff: float = 0.6) -> str:
    close = difflib.get_close_matches(name, known, 1, cutoff)
    return f" Did you mean {close[0]}?" if close else ""
