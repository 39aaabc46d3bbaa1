"""The figures that span datasets: error against time, and that beside the matrix as one picture."""

import math
import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from bench.report.matrix import COLOURS, Matrix, colour_class
from bench.report.plots import plain_log_ticks, shortened
from bench.report.tables import MATRIX_TITLE, one_line

_MOST_METHODS, _MOST_COLUMNS = 30, 20
#: Where a point's name may go, nearest first: the offset in points, and the side of the text that faces it.
_PLACES = [
    (x, y, side) for y in (0, 8, -8, 17, -17, 27, -27, 38, -38) for x, side in ((6, "left"), (-6, "right"))
]


def plotted_methods(overall: pd.DataFrame) -> pd.DataFrame:
    """Those of the first league that can go on logarithmic axes."""
    league = overall[overall["league"] == 0]
    has_place = league["relative_error"].between(0, math.inf, inclusive="neither") & league["seconds"].notna()
    return league[has_place].head(_MOST_METHODS)


def trade_off_caption(methods: pd.DataFrame) -> str:
    first = methods.iloc[0]
    where = (
        f"Geometric means over the {first['settings']} settings"
        if first["settings"] > 1
        else "The one setting"
    )
    return one_line(
        f"{where} that all these methods ran in ({first['compared_on']}). Lines are 95% intervals."
    )


def trade_off(methods: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(5.4, 4.0), dpi=150, layout="constrained")
    _name_points(_draw_trade_off(figure.subplots(), methods), methods)
    return figure


def overview(matrix: Matrix, methods: pd.DataFrame, footer: str) -> Figure:
    """The matrix, and error against time to its right."""
    n_rows, n_columns = matrix.ratios.iloc[:_MOST_METHODS, :_MOST_COLUMNS].shape
    widths = [max(0.45 * n_columns, 2.0), 4.2][: 1 + (len(methods) > 0)]
    size = sum(widths) + 2.2, max(0.22 * n_rows + 1.7, 4.2)
    figure = Figure(figsize=size, dpi=130, layout="constrained")
    panels = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
    _draw_matrix(panels[0], matrix)
    cut = (n_rows, n_columns) != matrix.ratios.shape
    footer = "The report has more rows or columns. " * cut + footer
    figure.supxlabel(
        textwrap.fill(footer, int(17 * size[0])), x=0.01, ha="left", fontsize=7.5, color="#555555"
    )
    if len(methods):
        panels[1].set_title("Error against time", loc="left", weight="bold", fontsize="medium")
        _name_points(_draw_trade_off(panels[1], methods), methods)
    return figure


def _draw_matrix(axes: Axes, matrix: Matrix) -> None:
    ratios, texts = (table.iloc[:_MOST_METHODS, :_MOST_COLUMNS] for table in (matrix.ratios, matrix.texts))
    classes = ratios.map(colour_class, na_action="ignore").to_numpy(dtype=float)
    axes.pcolormesh(
        classes, cmap=ListedColormap(COLOURS), vmin=-0.5, vmax=len(COLOURS) - 0.5, ec="white", lw=1
    )
    for (row, column), text in np.ndenumerate(texts.to_numpy()):
        colour = "#777777" if np.isnan(classes[row, column]) else "black"
        words = str(text).split()  # "diverged" stands above its figure.
        style = {"fontsize": 5.5 if len(words) > 1 else 7.5, "color": colour, "linespacing": 0.9}
        axes.text(column + 0.5, row + 0.54, "\n".join(words), style, ha="center", va="center")
    columns = [shortened(name, 30) for name in ratios.columns]
    axes.set_xticks(np.arange(len(columns)) + 0.5, columns, rotation=35, ha="right", rotation_mode="anchor")
    axes.set_yticks(np.arange(len(ratios)) + 0.5, [shortened(name, 30) for name in ratios.index])
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.set_title(MATRIX_TITLE, loc="left", weight="bold", fontsize="medium")


def _draw_trade_off(axes: Axes, methods: pd.DataFrame) -> Axes:
    seconds, errors = methods["seconds"], methods["relative_error"]
    axes.vlines(seconds, methods["relative_error_low"], methods["relative_error_high"], color="#c5d6e4", lw=1)
    axes.plot(seconds, errors, "o", color="#0072b2", markersize=5)
    axes.axhline(1, color="#999999", linewidth=0.6, linestyle=":")
    margin = max(seconds.max() / seconds.min(), 30) ** 0.12
    axes.set(xscale="log", xlim=(seconds.min() / margin, seconds.max() * margin))
    axes.set(yscale="log", ylim=(errors.min() / 1.3, errors.max() * 1.3))
    axes.set_xlabel("seconds to tune, fit and predict once")
    axes.set_ylabel(f"error relative to {shortened(methods['reference'].iloc[0], 30)}")
    plain_log_ticks(axes.xaxis, seconds.max() / seconds.min() * margin**2)
    plain_log_ticks(axes.yaxis, errors.max() / errors.min())
    return axes


def _name_points(axes: Axes, methods: pd.DataFrame) -> None:
    """Each name takes the nearest place at which it covers least of the points and the other names."""
    figure = axes.get_figure()
    assert isinstance(figure, Figure)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    points, scale = methods[["seconds", "relative_error"]].to_numpy(), figure.dpi / 72
    pixels = axes.transData.transform(points)
    taken = [Bbox([pixel - 3 * scale, pixel + 3 * scale]) for pixel in pixels]
    for label, point, pixel in zip(methods["label"], points, pixels, strict=True):
        text = axes.annotate(
            shortened(label, 30), point, (0, 0), textcoords="offset points", va="center", size=8
        )
        width, height = text.get_window_extent().size
        corners = [pixel + scale * np.array([x, y]) - [width * (x < 0), height / 2] for x, y, _ in _PLACES]
        boxes = [Bbox.from_bounds(left, bottom, width, height) for left, bottom in corners]
        costs = [
            box.count_overlaps(taken) + 2 * (box.x0 < axes.bbox.x0 or box.x1 > axes.bbox.x1) for box in boxes
        ]
        x, y, side = _PLACES[best := int(np.argmin(costs))]
        text.set(position=(x, y), horizontalalignment=side)
        taken.append(boxes[best])
        if abs(y) > 8:
            line = {"arrowstyle": "-", "color": "#999999", "lw": 0.5, "shrinkA": 0}
            axes.annotate("", point, (x, y), textcoords="offset points", arrowprops=line)
