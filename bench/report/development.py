"""Which methods were developed on which datasets. Their errors there may flatter them."""

import json

import pandas as pd

from bench.report.published import published


def developed_on(entries: pd.DataFrame) -> list[bool]:
    """For each entry. A method and a dataset are known by their code, as a user may rename either."""
    pairs = {
        (method, dataset)
        for group in published()["development"]
        for method in group["methods"]
        for dataset in group["datasets"]
    }
    methods = [_builtin(config, "bench.methods.")[-1] for config in entries["method_config"]]
    datasets = [_builtin(config, "bench.data.")[0] for config in entries["data_config"]]
    return [pair in pairs for pair in zip(methods, datasets, strict=True)]


def _builtin(config: str, package: str) -> list[str]:
    """The parts of the config's `_target_` below the package, or an empty one if it lies elsewhere."""
    target = str(json.loads(config).get("_target_"))
    return target.removeprefix(package).split(".") if target.startswith(package) else [""]
