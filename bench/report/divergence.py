"""Which trials of online methods ended far worse than the last value."""

import json

import pandas as pd

from bench.protocol.metrics import DIVERGED, DIVERGED_MULTIPLE


def add_divergence(entries: pd.DataFrame, trials: pd.DataFrame) -> None:
    """Count each entry's `diverged` trials, and put the worst of them first among its remarks."""
    multiple = _multiples(trials, trials["entry"].map(entries["stream"]))
    found = multiple[multiple > DIVERGED_MULTIPLE].groupby(trials["entry"]).agg(["size", "max"])
    entries["diverged"] = found["size"].reindex(entries.index, fill_value=0)
    for entry, count, worst in found.itertuples():
        remark = (
            f"diverged in {count} of {entries.at[entry, 'trials']} trials: "
            f"{'up to ' * (count > 1)}{worst:.3g} times the squared error of the last value"
        )
        entries.at[entry, "remarks"] = f"{remark}; {entries.at[entry, 'remarks']}".removesuffix("; ")


def _multiples(trials: pd.DataFrame, on_stream: pd.Series) -> pd.Series:
    """Each trial's squared error over the last value's, where that is known.

    A trial records it when it diverges. Older results do not, so a stream's `last_value` runs serve too.
    """
    marked = trials["details"][trials["details"].str.contains(f'"{DIVERGED}"', regex=False)]
    recorded = marked.map(lambda text: _number(json.loads(text).get(DIVERGED))).astype(float)
    error = trials["relative_mse"].where(on_stream.astype(bool))
    last_value = error.where((trials["method"] == "last_value") & (error > 0))
    beside = last_value.groupby([trials["setting_id"], trials["trial"]]).transform("max")
    return recorded.reindex(trials.index).fillna(error / beside)


def _number(value: object) -> float | None:
    """A user's method may keep something else under the same name."""
    return value if isinstance(value, float) else None
