"""Methods x datasets: each method's error relative to the best."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bench.protocol.metrics import DIVERGED

#: A ratio takes the colour of the first bound that it does not pass. They are safe for colour blindness.
BOUNDS = (1.02, 1.1, 1.25, 1.5, 2.0, 4.0)
COLOURS = ("#4fb0a5", "#94d3c9", "#d3ece6", "#f7f3e6", "#f6dfb4", "#edbb77", "#dd9149")
#: The settings of an only dataset are the columns, up to this many.
_MOST_SETTINGS = 12


@dataclass(frozen=True, eq=False)
class Matrix:
    #: The geometric mean, over a column's settings, of the error relative to the best in each. Or NaN.
    #: Where a method diverged, it is the largest among the settings in which it did.
    ratios: pd.DataFrame
    #: The same as text, with a star if the method ran in only some of the settings, or why there is none.
    texts: pd.DataFrame
    #: For each column, the metrics that its settings are ranked by.
    metrics: pd.Series
    #: For each column that does not count all its settings, how many it leaves out.
    left_out: dict[str, int]
    #: The labels of the entries that stand for a method which ran in several variants in their setting.
    variants: list[str]


def colour_class(ratio: float) -> int:
    """The index into COLOURS, of the ratio as it is written."""
    return bisect_left(BOUNDS, round(ratio, 2))


def matrix(board: pd.DataFrame, overall: pd.DataFrame) -> Matrix | None:
    """A row per method, the ranked ones first. A setting counts only if two methods met in it."""
    entries = board[board["stands"] & board["relative"]]
    finished = entries.groupby("order")["rank"].transform("count")
    failed = (entries["status"] == "failed").groupby(entries["order"]).transform("sum")
    entries = entries[(finished > 0) & (finished + failed > 1)]
    if entries.empty:
        return None
    settings = entries.drop_duplicates("order")
    apart = (
        settings["dataset"].nunique() == 1
        and 1 < len(settings) <= _MOST_SETTINGS
        and settings["short"].is_unique
    )
    entries = entries.assign(column=entries["short" if apart else "dataset"])
    comparable = _with_the_leader(entries)
    left_out = entries[~comparable].groupby("column")["order"].nunique().to_dict()
    entries = entries[comparable]
    best = entries.groupby("order")["score"].transform("min")
    entries = entries.assign(
        log=np.log((entries["score"] / best).mask(entries["score"] == best, 1.0)),
        lacking=-entries.groupby("column")["name"].transform("nunique"),
    )
    entries["diverged_log"] = entries["log"].where(entries["diverged"] > 0)
    cells = entries.groupby(["name", "column"]).agg(
        log=("log", "mean"), n=("log", "count"), failed=("failed", "sum"), worst=("diverged_log", "max")
    )
    columns = entries.sort_values(["stream", "lacking", "order"], kind="stable").groupby("column", sort=False)
    n_settings = columns["order"].nunique().to_dict()
    ratios = np.exp(cells["worst"].fillna(cells["log"])).where(cells["failed"] == 0)
    texts = pd.Series(
        [
            "failed" if failed else "n/a" if not n else ratio_text(ratio) + "*" * (n < n_settings[column])
            for (_, column), ratio, n, failed in zip(
                cells.index, ratios, cells["n"], cells["failed"], strict=True
            )
        ],
        cells.index,
    )
    texts = texts.mask(cells["worst"].notna() & ratios.notna(), f"{DIVERGED} " + texts)
    by_error = ratios.groupby("name").median().sort_values(kind="stable").index
    # Ranked batch methods, then the others, and last those that are ranked on streams alone.
    batch, stream = (overall["label"][overall["kind"] == kind].tolist() for kind in ("batch", "stream"))
    order = dict.fromkeys([*batch, *(name for name in by_error if name not in stream), *stream])
    rivalled = board[board["data_fingerprint"] != ""].duplicated(["order", "name"], keep=False)
    layout = {"index": [name for name in order if name in by_error], "columns": list(n_settings)}
    return Matrix(
        ratios.unstack().reindex(**layout),
        texts.unstack().reindex(**layout).fillna(""),
        columns["metric"].unique(),
        left_out,
        entries["label"][rivalled.reindex(entries.index)].unique().tolist(),
    )


def _with_the_leader(entries: pd.DataFrame) -> pd.Series:
    """Whether each entry's setting has the leader of its column's fullest setting.

    Without it the best method there may be a weak one, which would flatter all that ran beside it.
    """
    ranked = entries.assign(size=entries.groupby("order")["rank"].transform("count"))
    ranked = ranked.sort_values(["size", "order", "rank"], ascending=[False, True, True])
    leader = entries["column"].map(ranked.groupby("column")["name"].first())
    return (
        ((entries["name"] == leader) & (entries["status"] != "skipped"))
        .groupby(entries["order"])
        .transform("any")
    )


def ratio_text(ratio: float) -> str:
    if 0 < ratio < 0.095:
        return f"{ratio:.2g}"
    return format(
        ratio, ".2f" if ratio < 9.995 else ".1f" if ratio < 99.95 else ".0f" if ratio < 1e4 else ".0e"
    )
