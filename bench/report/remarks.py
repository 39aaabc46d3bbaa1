"""What a reader must know beside an entry's numbers, from its trials' reasons and details."""

import json
from collections import Counter, defaultdict
from itertools import starmap
from typing import Any

import pandas as pd

_MOST = 5
LINEAR_STOOD_IN = "linear answered for the sensors that it had no samples of"
#: The details that measure a training, and how each is written.
_SPENT = {"updates": ("{:,.0f}", "updates"), "cpu_minutes": ("{:.1f}", "CPU minutes")}


def remarks(rows: pd.DataFrame) -> dict[int, str]:
    """By entry. A remark that does not hold in all the trials says in how many it does."""
    trials: dict[int, Counter[tuple[str, str, str]]] = defaultdict(Counter)
    for entry, *outcome in zip(
        *(rows[x].tolist() for x in ("entry", "status", "reason", "details")), strict=True
    ):
        trials[entry][tuple(outcome)] += 1
    return {entry: _listed(outcomes) for entry, outcomes in trials.items()}


def _listed(outcomes: Counter[tuple[str, str, str]]) -> str:
    found: Counter[str] = Counter()
    at_edge: Counter[str] = Counter()
    trainings, total = [], outcomes.total()
    for (status, reason, text), count in outcomes.items():
        details = json.loads(text)
        found.update(
            dict.fromkeys(_of_details(details) if status == "ok" else [f"{status}: {reason}"], count)
        )
        names = details.get("at_edge") or []
        at_edge.update(dict.fromkeys(map(str, names if isinstance(names, list) else [names]), count))
        trainings.append(details)

    def counted(text: str, n: int) -> str:
        return text if n == total else f"{text} ({n} of {total} trials)"

    if spent := _spent(trainings):
        found[f"training budget: {spent}"] = total
    if at_edge:
        found[f"tuned to the edge of its range: {', '.join(starmap(counted, at_edge.most_common()))}"] = total
    ordered = sorted(found.items(), key=lambda pair: (not pair[0].startswith("failed"), -pair[1], pair[0]))
    texts = list(starmap(counted, ordered))
    return "; ".join(texts[:_MOST] + [f"and {len(texts) - _MOST} more"] * (len(texts) > _MOST))


def _of_details(details: dict[str, Any]) -> list[str]:
    described = {
        "training budget": not _spent([details]) and details.get("budget"),
        "no coverage": details.get("no_coverage"),
        "coverage is understated": details.get("too_few_draws"),
    }
    flags = {
        "still_improving": "still improving when it was stopped",
        "cut_short": "training was cut short",
        "linear_stood_in": LINEAR_STOOD_IN,
    }
    return [
        *(f"{heading}: {text}" for heading, text in described.items() if text),
        *(text for key, text in flags.items() if details.get(key)),
    ]


def _spent(trainings: list[dict[str, Any]]) -> str:
    """As a range, since each seed trains anew."""
    parts = []
    for key, (form, unit) in _SPENT.items():
        if values := [x for details in trainings if isinstance(x := details.get(key), int | float)]:
            ends = dict.fromkeys(form.format(x) for x in (min(values), max(values)))
            parts.append(f"{' to '.join('under 0.1' if end == '0.0' else end for end in ends)} {unit}")
    return ", ".join(parts)
