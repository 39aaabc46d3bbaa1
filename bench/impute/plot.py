"""A picture of the fill, to judge it by eye."""

import io
import warnings

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench.impute.job import Filling
from bench.impute.traces import State, Trace, traces
from bench.tables.times.times import Times

_MOST_SENSORS = 6
_MOST_MOMENTS = 1000
_READING, _ESTIMATE, _SUSPECT = "#30343b", "#d55e00", "#c81e8c"


def plot_bytes(filling: Filling, file_format: str) -> bytes:
    table = filling.target
    counts = np.bincount(table.vertex[filling.estimated], minlength=len(table.names))
    shown = list(traces(filling, np.argsort(-counts, kind="stable")[:_MOST_SENSORS]))
    figure = Figure(figsize=(10, 0.9 + 1.8 * len(shown)), layout="constrained")
    panels = figure.subplots(len(shown), squeeze=False)[:, 0]
    for axes, (vertex, trace) in zip(panels, shown, strict=True):
        _draw_sensor(axes, table.names[vertex], trace, table.tables[0].times)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    if len(shown) < len(table.names):
        figure.suptitle(f"The {len(shown)} most-filled of {len(table.names):,} series")
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in a script that the font lacks.
        figure.savefig(buffer, format=file_format, dpi=130)
    return buffer.getvalue()


def _draw_sensor(axes: Axes, name: str, trace: Trace, times: Times) -> None:
    estimated = trace.state == State.ESTIMATE
    title = "".join(c if c.isprintable() else " " for c in name[:80])
    title += f": {estimated.sum():,} of {len(estimated):,} estimated"
    if len(estimated) > _MOST_MOMENTS:
        # More would be a smear. The stretch with the most changes shows both readings and estimates.
        changes = np.cumsum(np.diff(estimated, prepend=estimated[0]))
        start = int(np.argmax(changes[_MOST_MOMENTS:] - changes[:-_MOST_MOMENTS]))
        trace, estimated = trace[start : start + _MOST_MOMENTS], estimated[start : start + _MOST_MOMENTS]
        title += f" ({_MOST_MOMENTS:,} shown)"

    x: np.ndarray = trace.time
    value, suspect = trace.value, trace.fault > 0
    if times.in_seconds:
        x = ((x + times.offset_at(x)) * 1e6).astype("datetime64[us]")
    axes.plot(x, trace.reading, ".", color=_READING, markersize=3, label="reading")
    axes.plot(x, value, color="#b8bcc2", linewidth=0.7, zorder=1)
    axes.plot(x[estimated], value[estimated], ".", color=_ESTIMATE, markersize=4, label="estimate")
    axes.fill_between(x, trace.low, trace.high, color=_ESTIMATE, alpha=0.2, linewidth=0, label="90% interval")
    axes.plot(x[suspect], trace.reading[suspect], "o", color=_SUSPECT, fillstyle="none", label="suspect")
    axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    if times.in_seconds:
        # The formatter's own caption names the last tick's month, which may hold none of the data.
        axes.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(axes.xaxis.get_major_locator(), show_offset=False)
        )
        days = dict.fromkeys(np.datetime_as_string(x[[0, -1]], unit="D"))
        axes.set_xlabel(" to ".join(days), loc="right", fontsize=9)
