"""The figures of a series of settings. Each takes rows of the leaderboard."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from bench.report.tables import metric_heading, one_line

#: By method label: its colour and marker, the same in every figure.
Styles = Mapping[str, dict[str, Any]]

_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a"),
    *("#8c564b", "#555555", "#9a9a00", "#c2185b", "#00838f", "#1a237e"),
)
_MARKERS = "osD^vPX"
_SIZE = (7.0, 3.7)


def method_styles(labels: pd.Series) -> Styles:
    return {
        label: {"color": _COLOURS[i % len(_COLOURS)], "marker": _MARKERS[i % len(_MARKERS)]}
        for i, label in enumerate(sorted(set(labels)))
    }


def error_against_ratio(runs: pd.DataFrame, styles: Styles) -> Figure:
    figure = Figure(figsize=_SIZE, layout="constrained")
    axes, handles = figure.subplots(), {}
    ratios = np.unique(runs["ratio"])
    for label, own in runs.groupby("label", sort=False):
        # A ratio at which the method has no result breaks its line.
        curve = own.drop_duplicates("ratio").set_index("ratio").reindex(ratios)
        mean, half = curve["error"], curve["error_ci95"]
        [handles[label]] = axes.plot(ratios, mean, markersize=4, linewidth=1.4, **styles[label])
        axes.fill_between(ratios, mean - half, mean + half, color=styles[label]["color"], alpha=0.18, lw=0)
    axes.set_xlabel("share observed")
    _finish(axes, handles, runs)
    return figure


def error_against_time(runs: pd.DataFrame, styles: Styles) -> Figure:
    figure = Figure(figsize=_SIZE, layout="constrained")
    axes, handles = figure.subplots(), {}
    seconds = runs["seconds"].clip(lower=1e-4)
    for label, x, mean, half in zip(runs["label"], seconds, runs["error"], runs["error_ci95"], strict=True):
        [handles[label]] = axes.plot(x, mean, linestyle="none", markersize=7, **styles[label])
        axes.vlines(x, mean - np.nan_to_num(half), mean + np.nan_to_num(half), color=styles[label]["color"])
    axes.set(xlabel="seconds to tune, fit and predict once", xscale="log")
    axes.set_xlim(seconds.min() / 2, seconds.max() * 2)
    plain_log_ticks(axes.xaxis, seconds.max() / seconds.min() * 4)
    _finish(axes, handles, runs)
    return figure


def reconstructions(traces: Mapping[str, Mapping[str, Any]], styles: Styles) -> Figure:
    """A panel for each method, by label, on the same stretch of the same vertex."""
    figure = Figure(figsize=(_SIZE[0], 1.1 + 1.35 * len(traces)), layout="constrained")
    panels = figure.subplots(len(traces), sharex=True, sharey=True, squeeze=False)[:, 0]
    handles = {}
    for axes, (label, trace) in zip(panels, traces.items(), strict=True):
        time, mean, colour = trace["time"], np.array(trace["mean"], dtype=float), styles[label]["color"]
        [handles["truth"]] = axes.plot(time, trace["truth"], color="black", linewidth=0.8)
        [handles["observed"]] = axes.plot(
            trace["observed_time"], trace["observed_value"], ".", color="#777777", markersize=4
        )
        handles.setdefault("estimate", axes.plot(time, mean, color=colour, linewidth=1.3)[0])
        if trace["std"] is not None:
            half = 1.645 * np.array(trace["std"], dtype=float)
            band = axes.fill_between(time, mean - half, mean + half, color=colour, alpha=0.22, lw=0)
            handles.setdefault("90% interval", band)
        axes.set_title(shortened(label, 80), loc="left", fontsize="medium", pad=3)
    panels[-1].set_xlabel("time")
    figure.supylabel(f"value at vertex {trace['vertex']}", fontsize="medium")
    figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def _finish(axes: Axes, handles: dict[Any, Any], runs: pd.DataFrame) -> None:
    low, high = runs["error"].min(), runs["error"].max()
    if low > 0 and high > 4 * low:
        axes.set(yscale="log", ylim=(low / 1.4, high * 1.4))
        plain_log_ticks(axes.yaxis, high / low)
    axes.set_ylabel(metric_heading(runs.iloc[0]))
    axes.grid(color="#e6e6e6", linewidth=0.6)
    # Named afterwards, since Matplotlib may drop a label that starts with an underscore.
    legend = axes.legend(
        handles.values(), ["-"] * len(handles), loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    for text, label in zip(legend.get_texts(), handles, strict=True):
        text.set_text(textwrap.fill(shortened(label, 70), 26))


def plain_log_ticks(axis: Any, span: float) -> None:
    """Math text is switched off for the sake of users' names, so powers of ten are written plainly."""
    axis.set_major_locator(
        LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if span < 10 else (1, 2, 5) if span < 300 else (1,))
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def shortened(label: str, most: int) -> str:
    label = one_line(label)
    return label if len(label) <= most else f"{label[: most // 2]}…{label[1 - most // 2 :]}"
