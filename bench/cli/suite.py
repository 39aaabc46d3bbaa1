"""Under `experiment=suite`, each task fixes its data and its mask. A command may only choose among them."""

from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig

from bench.errors import InputError, require_choice

TASK, VERSION = "suite_task", "suite_version"
_FIXED = ("data", "mask", "ratio", "noise", VERSION)


def narrowed(overrides: list[str], cfg: DictConfig, parser: OverridesParser) -> list[str]:
    """The overrides, with `data=NAMES` turned into the tasks on those datasets. A task is named DATA-KIND."""
    parsed = parser.parse_overrides(overrides)
    chosen = {one.key_or_group: one for one in parsed}
    for key in chosen:
        if key != "data" and key.partition(".")[0] in _FIXED:
            raise InputError(f"the suite's tasks fix {key}; to set it, leave out experiment=suite")
    if "data" not in chosen:
        return overrides
    if TASK in chosen:
        raise InputError(f"choose the suite's tasks with data= or with {TASK}=, not with both")
    data = chosen["data"]
    asked = list(data.sweep_string_iterator()) if data.is_sweep_override() else [str(data.value())]
    tasks = [task.strip() for task in cfg.hydra.sweeper.params[TASK].split(",")]
    dataset_of = {task: task.partition("-")[0] for task in tasks}
    for name in asked:
        require_choice("in the suite, data", name, sorted(set(dataset_of.values())))
    others = [str(one.input_line) for one in parsed if one.key_or_group != "data"]
    return [*others, f"{TASK}={','.join(task for task in tasks if dataset_of[task] in asked)}"]
