"""Choose the figures of a report, and keep each as a small PNG and as a PDF."""

import io
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, PngImagePlugin

from bench.files import write_atomically
from bench.report import plots
from bench.report.labels import distinct
from bench.report.tables import metric_heading, one_line

MAX_FIGURES = 96
#: Beyond this many runs the tables alone take seconds, so only an eighth as many figures are drawn.
_MANY_RUNS = 20_000
_MAX_METHODS, _MAX_PANELS = 12, 4
_SIGNATURE = "ggsp-bench report"
#: How the signature stands in each kind of file.
_MARKS = {".png": f"Software\0{_SIGNATURE}", ".pdf": f"/Creator ({_SIGNATURE})"}
_STYLE = {
    "text.parse_math": False,
    "font.size": 9,
    "figure.dpi": 110,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "pdf.fonttype": 42,  # Many publishers refuse Matplotlib's default, Type 3.
}

Traces = Mapping[str, Mapping[str, Any]]


class Rendered(NamedTuple):
    png: bytes
    pdf: bytes


@dataclass(frozen=True)
class Picture:
    dataset: str
    kind: str
    file_name: str
    caption: str
    rendered: Rendered


@dataclass(frozen=True)
class _Plan:
    kind: str
    title: str
    caption: str
    draw: Callable[[], Figure]


def draw_figures(board: pd.DataFrame, traces: Traces) -> tuple[list[Picture], int]:
    """The figures of each series of settings, and the number of series left out for lack of room."""
    ranked = board[board["rank"].notna()]
    styles = plots.method_styles(ranked["label"])
    series = ranked.drop_duplicates("series")
    # Datasets take turns, so that a large sweep on one does not use up the figures.
    series = series.iloc[series.groupby("dataset").cumcount().argsort(kind="stable")]
    stems = distinct([_slug(name) for name in series["series"]], series["series"].tolist())
    most = MAX_FIGURES if len(board) <= _MANY_RUNS else MAX_FIGURES // 8
    pictures: list[Picture] = []
    for done, (name, data, stem) in enumerate(zip(series["series"], series["dataset"], stems, strict=True)):
        plans = list(_plans(ranked[ranked["series"] == name], traces, styles))
        if len(pictures) + len(plans) > most:
            return pictures, len(series) - done
        for plan in plans:
            file_name = f"{stem.replace(' #', '-')}-{plan.kind}.png"
            caption = one_line(f"{plan.title}: {plan.caption}")
            pictures.append(
                Picture(one_line(data), plan.kind, file_name, caption, render(plan.draw, plan.title))
            )
    return pictures, 0


def save_figures(pictures: list[Picture], folder: Path) -> None:
    """Figures of an earlier report are removed, and nothing else in the folder is."""
    for picture in pictures:
        save_figure(picture.rendered, folder / picture.file_name)
    present = {path.with_suffix(".png") for suffix in _MARKS for path in folder.glob(f"*{suffix}")}
    for path in present - {folder / picture.file_name for picture in pictures}:
        remove_if_ours(path)


def save_figure(rendered: Rendered, png: Path) -> None:
    write_atomically(png, rendered.png)
    write_atomically(png.with_suffix(".pdf"), rendered.pdf)


def remove_if_ours(png: Path) -> None:
    """And likewise the PDF beside it."""
    for suffix, mark in _MARKS.items():
        if (path := png.with_suffix(suffix)).is_file() and mark.encode() in path.read_bytes():
            path.unlink()


def _plans(runs: pd.DataFrame, traces: Traces, styles: plots.Styles) -> Iterator[_Plan]:
    """Error against ratio; then, at the middle one of the ratios with most methods, time and traces."""
    metric = metric_heading(runs.iloc[0])
    best = runs.groupby("label")["rank"].mean().sort_values(kind="stable").index
    some = f" The best {_MAX_METHODS} of {len(best)} methods." if len(best) > _MAX_METHODS else ""
    runs = runs[runs["label"].isin(best[:_MAX_METHODS])]
    runs = runs.iloc[best.get_indexer(runs["label"]).argsort(kind="stable")]
    sizes = runs.groupby("ratio").size()
    if len(sizes) > 1:
        caption = f"{metric} against the share observed, with 95% bands.{some}"
        draw = partial(plots.error_against_ratio, runs, styles)
        yield _Plan("ratio", runs["series"].iloc[0], caption, draw)
    fullest = sizes.index[sizes == sizes.max()]
    middle = runs[runs["ratio"] == fullest[(len(fullest) - 1) // 2]].sort_values("rank", kind="stable")
    title = middle["setting"].iloc[0]
    caption = f"{metric} against time, with 95% intervals.{some}"
    yield _Plan("time", title, caption, partial(plots.error_against_time, middle, styles))
    traced = middle[[run_id in traces for run_id in middle["run_id"]]]
    if len(traced):
        # Another seed has another mask, and so traces another stretch.
        traced = traced[traced["setting_id"] == traced["setting_id"].iloc[0]].head(_MAX_PANELS)
        shown = {
            label: traces[run_id] for label, run_id in zip(traced["label"], traced["run_id"], strict=True)
        }
        caption = "one vertex in the first trial, as the leading methods reconstruct it."
        yield _Plan("trace", title, caption, partial(plots.reconstructions, shown, styles))


def render(draw: Callable[[], Figure], title: str = "", *, with_pdf: bool = True) -> Rendered:
    pdf = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes here, and is whole in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = draw()
        if title:
            figure.suptitle(textwrap.fill(one_line(title), 85, max_lines=3), fontsize="medium", weight="bold")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
        if with_pdf:
            figure.set_layout_engine("none")  # It is laid out already.
            # Without a date, the same results give the same file.
            figure.savefig(pdf, format="pdf", metadata={"Creator": _SIGNATURE, "CreationDate": None})
    info, png = PngImagePlugin.PngInfo(), io.BytesIO()
    info.add_text("Software", _SIGNATURE)
    # A palette makes the file a third of the size.
    image.quantize(96, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(png, "png", pnginfo=info)
    return Rendered(png.getvalue(), pdf.getvalue())


def _slug(name: str) -> str:
    return re.sub(r"[^a-z0-9_.]+", "-", name.lower()).strip("-.")[:100] or "data"
