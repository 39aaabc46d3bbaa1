"""Names for methods and settings that say just enough to tell them apart."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any

import pandas as pd

from bench.results.versions import flattened, lineages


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


def method_names(runs: pd.DataFrame) -> list[str]:
    """What stays the same when a method is given other settings. A wrapper's `model` is part of its name."""
    return _named(runs["method"].tolist(), runs["method_config"].tolist(), ("model",))


def dataset_names(runs: pd.DataFrame) -> list[str]:
    """The same for datasets: two files or two of tsl's classes are two datasets, two patterns are not."""
    return _named(runs["data"].tolist(), runs["data_config"].tolist(), ("path", "dataset"))


def setting_labels(settings: pd.DataFrame) -> pd.DataFrame:
    """Four names for each setting. A `seed` of None goes unsaid.

    `setting` is its title, `task` describes it under its dataset's name, `short` tells it from its dataset's
    other settings, and `series` is shared by the settings that differ only in ratio.
    """
    data, configs = settings["data"].tolist(), settings["data_config"].tolist()
    sources = list(zip(data, configs, strict=True))
    started = (settings["data_fingerprint"] != "").tolist()
    codes = [
        (code[:6] or "unrecorded") * ran
        for code, ran in zip(settings["protocol_source"], started, strict=True)
    ]
    mask_names = settings["mask"].tolist()
    masks = list(map(_qualified, mask_names, _differences(mask_names, settings["mask_config"].tolist())))
    options = _differences(data, configs, always=("pattern",))
    versions = _if_varied(sources, settings["data_fingerprint"].tolist(), "version {:.6}")
    datasets = list(map(_qualified, data, options, versions))
    ratios = [_number("ratio", ratio) for ratio in settings["ratio"]]
    noises = [_number("noise", noise) for noise in settings["noise"]]
    odd_noises = _if_varied(data, noises, "{}")
    tails = list(
        map(
            _joined,
            ["" if seed is None else f"seed {seed}" for seed in settings["seed"]],
            _if_varied(list(zip(sources, masks, strict=True)), codes, "protocol {}"),
            ["tuned in hindsight" * flag for flag in settings["hindsight"]],
        )
    )
    said_masks, unread = [f"mask {mask}" for mask in masks], ["not started" * (not ran) for ran in started]
    titles = list(map(_joined, datasets, said_masks, ratios, noises, tails, unread))
    # Under mask=given the ratio follows from the dataset's options.
    free = [ratio * (mask != "given") for ratio, mask in zip(ratios, mask_names, strict=True)]
    odd_options, odd_masks, odd_ratios = (_if_varied(data, x, "{}") for x in (options, said_masks, free))
    shorts = map(_joined, odd_options, versions, odd_masks, odd_ratios, odd_noises, tails)
    added_noises = [text * (noise != 0) for text, noise in zip(noises, settings["noise"], strict=True)]
    # A pattern says all that "given" would.
    patterns = [
        option.replace("pattern=", "") if "pattern=" in option and mask == "given" else _joined(option, mask)
        for option, mask in zip(options, masks, strict=True)
    ]
    unique_titles = distinct(titles, settings["setting_id"].tolist())
    hashes = [unique.removeprefix(title).strip() for unique, title in zip(unique_titles, titles, strict=True)]
    labels = pd.DataFrame(
        {
            "setting": unique_titles,
            "task": list(map(_joined, patterns, versions, free, added_noises, tails, unread, hashes)),
            "short": [short or mask for short, mask in zip(shorts, said_masks, strict=True)],
            "series": list(map(_joined, datasets, masks, odd_noises, tails)),
        }
    )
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


def _named(names: Sequence[str], configs: Sequence[str], keys: Sequence[str]) -> list[str]:
    picked = {text: _joined(*(f"{k}={x}" for k, x in _settings(text) if k in keys)) for text in set(configs)}
    return list(map(_qualified, names, _if_varied(names, [picked[text] for text in configs], "{}")))


def _differences(groups: Sequence[Hashable], configs: Sequence[str], always: Sequence[str] = ()) -> list[str]:
    """For each JSON config, its values of the keys that vary within its group, and of those in `always`.

    Null (tuned) goes unsaid.
    """
    members = defaultdict(set)
    for group, config in zip(groups, configs, strict=True):
        members[group].add(config)
    said = {}
    for group, texts in members.items():
        parsed = {text: _settings(text) for text in texts}
        # A job that failed early may have no config, which is no difference worth spelling out.
        known = [set(settings) for settings in parsed.values() if settings]
        shared = {one for one in set.intersection(*known) if one[0] not in always} if known else set()
        for text, settings in parsed.items():
            said[group, text] = ", ".join(
                f"{key}={value}" for key, value in settings if (key, value) not in shared and value != "null"
            )
    return [said[pair] for pair in zip(groups, configs, strict=True)]


@lru_cache(maxsize=4096)
def _settings(config: str) -> tuple[tuple[str, str], ...]:
    return tuple((key, _spelled(value)) for key, value in flattened(json.loads(config)))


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
