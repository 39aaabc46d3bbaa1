"""Names for methods and settings that say just enough to tell them apart."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any

import pandas as pd

from bench.results.versions import lineages


def method_labels(runs: pd.DataFrame) -> list[str]:
    """The method's name, with whatever sets this run of it apart from its other runs."""
    methods, configs = runs["method"].tolist(), runs["method_config"].tolist()
    labels = []
    for method, config, source, tune_on in zip(
        methods,
        _differences(methods, configs),
        _if_varied(lineages(runs), runs["method_source"].tolist(), "source {:.6}"),
        runs["tune_on"],
        strict=True,
    ):
        tuning = {"train": "", "hindsight": "tuned in hindsight"}.get(tune_on, f"tune_on={tune_on}")
        labels.append(_qualified(method, config, source, tuning))
    sources = runs["method_source"].tolist()
    identities = [(m, c, s) if s else None for m, c, s in zip(methods, configs, sources, strict=True)]
    return distinct(labels, identities)


def setting_labels(settings: pd.DataFrame) -> pd.DataFrame:
    """For each setting its `title`, and the `series` of the settings that differ from it only in ratio."""
    data, configs = settings["data"].tolist(), settings["data_config"].tolist()
    versions = _if_varied(
        list(zip(data, configs, strict=True)), settings["data_fingerprint"].tolist(), "version {:.6}"
    )
    datasets = map(_qualified, data, _differences(data, configs), versions)
    masks = map(
        _qualified,
        settings["mask"],
        _differences(settings["mask"].tolist(), settings["mask_config"].tolist()),
    )
    noises = [_number("noise", noise) for noise in settings["noise"]]
    titles, series = [], []
    for row, dataset, mask, noise, odd_noise in zip(
        settings.itertuples(), datasets, masks, noises, _if_varied(data, noises, "{}"), strict=True
    ):
        tail = (f"seed {row.seed}" if row.seed else "", "tuned in hindsight" if row.hindsight else "")
        unread = "" if row.data_fingerprint else "not started"
        titles.append(_joined(dataset, f"mask {mask}", _number("ratio", row.ratio), noise, *tail, unread))
        series.append(_joined(dataset, mask, odd_noise, *tail))
    labels = pd.DataFrame({"title": distinct(titles, settings["setting_id"].tolist()), "series": series})
    # A curve takes one setting at each ratio; any other at that ratio starts a curve of its own.
    repeat = labels.groupby([labels["series"], settings["ratio"].to_numpy()], dropna=False).cumcount()
    labels["series"] += [f", variant {n + 1}" if n else "" for n in repeat]
    return labels.set_axis(settings.index)


def distinct(labels: Sequence[str], identities: Sequence[Hashable]) -> list[str]:
    """Add a short hash to each label that stands for more than one identity. None matches any."""
    meanings = Counter(label for label, who in set(zip(labels, identities, strict=True)) if who is not None)
    return [
        f"{label} #{hashlib.sha256(repr(who).encode()).hexdigest()[:6]}" if meanings[label] > 1 else label
        for label, who in zip(labels, identities, strict=True)
    ]


def _differences(groups: Sequence[Hashable], configs: Sequence[str]) -> list[str]:
    """For each JSON config, its values of the keys that vary within its group. Null (tuned) goes unsaid."""
    members = defaultdict(set)
    for group, config in zip(groups, configs, strict=True):
        members[group].add(config)
    said = {}
    for group, texts in members.items():
        parsed = {text: _settings(text) for text in texts}
        # A job that failed early may have no config, which is no difference worth spelling out.
        known = [set(settings) for settings in parsed.values() if settings]
        shared = set.intersection(*known) if known else set()
        for text, settings in parsed.items():
            said[group, text] = ", ".join(
                f"{key}={value}" for key, value in settings if (key, value) not in shared and value != "null"
            )
    return [said[pair] for pair in zip(groups, configs, strict=True)]


@lru_cache(maxsize=4096)
def _settings(config: str) -> tuple[tuple[str, str], ...]:
    return tuple((key, _spelled(value)) for key, value in json.loads(config).items())


def _spelled(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _if_varied(groups: Sequence[Hashable], values: Sequence[str], form: str) -> list[str]:
    """Each value, in `form`, if its group holds others too."""
    kinds = Counter(group for group, value in set(zip(groups, values, strict=True)) if value)
    return [form.format(v) if v and kinds[group] > 1 else "" for group, v in zip(groups, values, strict=True)]


def _number(name: str, value: Any) -> str:
    return "" if pd.isna(value) else f"{name} {value:g}"


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def _qualified(name: str, *parts: str) -> str:
    return f"{name} ({_joined(*parts)})" if any(parts) else name
