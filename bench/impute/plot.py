"""A picture of the fill, to judge it by eye."""

import io
import warnings

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench.impute.job import Filling, Request
from bench.samples import Floats

_MOST_SENSORS = 6
_MOST_MOMENTS = 1000
_Z_90 = 1.645
_READING, _ESTIMATE = "#30343b", "#d55e00"


def plot_bytes(filling: Filling, request: Request, file_format: str) -> bytes:
    table = filling.table
    counts = np.bincount(table.vertex[filling.estimated], minlength=len(table.sensors))
    shown = np.sort(np.argsort(-counts, kind="stable")[:_MOST_SENSORS])
    figure = Figure(figsize=(10, 0.9 + 1.8 * len(shown)), layout="constrained")
    panels = figure.subplots(len(shown), squeeze=False)[:, 0]
    for axes, vertex in zip(panels, shown, strict=True):
        _draw_sensor(axes, filling, request, int(vertex))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    if len(shown) < len(table.sensors):
        figure.suptitle(f"The {len(shown)} most-filled of {len(table.sensors):,} sensors")
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in a script that the font lacks.
        figure.savefig(buffer, format=file_format, dpi=130)
    return buffer.getvalue()


def _draw_sensor(axes: Axes, filling: Filling, request: Request, vertex: int) -> None:
    table, samples = filling.table, filling.source.samples
    own = table.vertex == vertex
    order = np.argsort(table.time[own], kind="stable")
    std = np.zeros_like(filling.values) if filling.std is None else filling.std
    time, value, width, estimated = (
        a[own][order] for a in (table.time, filling.values, std, filling.estimated)
    )
    title = "".join(c if c.isprintable() else " " for c in table.sensors[vertex][:80])
    title += f": {estimated.sum():,} of {len(time):,} estimated"
    known = samples[samples.vertex == vertex]
    if len(time) > _MOST_MOMENTS:
        # More would be a smear. The stretch with the most changes shows both readings and estimates.
        changes = np.cumsum(np.diff(estimated, prepend=estimated[0]))
        start = int(np.argmax(changes[_MOST_MOMENTS:] - changes[:-_MOST_MOMENTS]))
        time, value, width, estimated = (
            a[start : start + _MOST_MOMENTS] for a in (time, value, width, estimated)
        )
        known = known[(known.time >= time[0]) & (known.time <= time[-1])]
        title += f" ({_MOST_MOMENTS:,} shown)"

    def position(moments: Floats) -> np.ndarray:
        if not table.times.in_seconds:
            return moments
        return ((moments + table.times.offset_at(moments)) * 1e6).astype("datetime64[us]")

    x = position(time)
    low, high = request.bounded(value - _Z_90 * width), request.bounded(value + _Z_90 * width)
    axes.plot(position(known.time), known.value, ".", color=_READING, markersize=3, label="reading")
    axes.plot(x, value, color="#b8bcc2", linewidth=0.7, zorder=1)
    axes.plot(x[estimated], value[estimated], ".", color=_ESTIMATE, markersize=4, label="estimate")
    band = np.where(estimated, low, value), np.where(estimated, high, value)
    axes.fill_between(x, *band, color=_ESTIMATE, alpha=0.2, linewidth=0, label="90% interval")
    axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    if table.times.in_seconds:
        # The formatter's own caption names the last tick's month, which may hold none of the data.
        axes.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(axes.xaxis.get_major_locator(), show_offset=False)
        )
        days = dict.fromkeys(np.datetime_as_string(x[[0, -1]], unit="D"))
        axes.set_xlabel(" to ".join(days), loc="right", fontsize=9)
