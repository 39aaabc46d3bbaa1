"""A picture of the fill, to judge it by eye."""

import io
import warnings

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench.impute.job import Filling
from bench.samples import Floats

_MOST_SENSORS = 6
_MOST_MOMENTS = 1000
_READING, _ESTIMATE = "#30343b", "#d55e00"


def plot_bytes(filling: Filling, file_format: str) -> bytes:
    table, interval = filling.target, filling.interval()
    counts = np.bincount(table.vertex[filling.estimated], minlength=len(table.names))
    shown = np.sort(np.argsort(-counts, kind="stable")[:_MOST_SENSORS])
    figure = Figure(figsize=(10, 0.9 + 1.8 * len(shown)), layout="constrained")
    panels = figure.subplots(len(shown), squeeze=False)[:, 0]
    for axes, vertex in zip(panels, shown, strict=True):
        _draw_sensor(axes, filling, interval, int(vertex))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    if len(shown) < len(table.names):
        figure.suptitle(f"The {len(shown)} most-filled of {len(table.names):,} series")
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in a script that the font lacks.
        figure.savefig(buffer, format=file_format, dpi=130)
    return buffer.getvalue()


def _draw_sensor(axes: Axes, filling: Filling, interval: tuple[Floats, Floats], vertex: int) -> None:
    table, samples, times = filling.target, filling.source.samples, filling.target.tables[0].times
    own = np.flatnonzero(table.vertex == vertex)
    own = own[np.argsort(table.time[own], kind="stable")]
    time, estimated = table.time[own], filling.estimated[own]
    title = "".join(c if c.isprintable() else " " for c in table.names[vertex][:80])
    title += f": {estimated.sum():,} of {len(time):,} estimated"
    known = samples[samples.vertex == vertex]
    if len(time) > _MOST_MOMENTS:
        # More would be a smear. The stretch with the most changes shows both readings and estimates.
        changes = np.cumsum(np.diff(estimated, prepend=estimated[0]))
        start = int(np.argmax(changes[_MOST_MOMENTS:] - changes[:-_MOST_MOMENTS]))
        own = own[start : start + _MOST_MOMENTS]
        time, estimated = table.time[own], filling.estimated[own]
        known = known[(known.time >= time[0]) & (known.time <= time[-1])]
        title += f" ({_MOST_MOMENTS:,} shown)"

    def position(moments: Floats) -> np.ndarray:
        if not times.in_seconds:
            return moments
        return ((moments + times.offset_at(moments)) * 1e6).astype("datetime64[us]")

    x, value, low, high = position(time), filling.values[own], interval[0][own], interval[1][own]
    # An interval of directions may run through north.
    if filling.possible.kind[vertex] == "direction":
        turn = 360 / filling.possible.degrees[vertex]
        low, high = value - (value - low) % turn, value + (high - value) % turn
    axes.plot(position(known.time), known.value, ".", color=_READING, markersize=3, label="reading")
    axes.plot(x, value, color="#b8bcc2", linewidth=0.7, zorder=1)
    axes.plot(x[estimated], value[estimated], ".", color=_ESTIMATE, markersize=4, label="estimate")
    axes.fill_between(x, low, high, color=_ESTIMATE, alpha=0.2, linewidth=0, label="90% interval")
    axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    if times.in_seconds:
        # The formatter's own caption names the last tick's month, which may hold none of the data.
        axes.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(axes.xaxis.get_major_locator(), show_offset=False)
        )
        days = dict.fromkeys(np.datetime_as_string(x[[0, -1]], unit="D"))
        axes.set_xlabel(" to ".join(days), loc="right", fontsize=9)
