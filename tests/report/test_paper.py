"""The table that a paper prints."""

import shutil
import statistics
import subprocess

import pytest

from bench.protocol.trials import IN_DEVIATIONS
from bench.report.paper_formats import paper_latex, paper_markdown


def grid(report):
    lines = paper_markdown(report.paper).splitlines()
    return [line.strip("| ").split(" | ") for line in (lines[2], *lines[4:])]


def test_the_table_by_hand(run, report_of):
    seeds = {"a": [[1.0, 3.0], [4.0, 4.0], [6.0, 6.0]], "b": [[5.0], [7.0], [9.0]], "c": [[20.0]]}
    report = report_of(
        *(run(name, errors, seed=i) for name, rows in seeds.items() for i, errors in enumerate(rows)),
        run("a", [0.2, 0.4], ratio=0.8, noise=0.1),
        run("b", [0.01, 0.03], ratio=0.8, noise=0.1),
        run("c", [0.001, "failed"], ratio=0.8, noise=0.1),
        run("a", [150.0], data="zoo"),
        run("b", ["skipped"], data="zoo"),
    )
    assert grid(report) == [
        ["method", "toy, random, ratio 0.5", "toy, random, ratio 0.8, noise 0.1", "zoo, random, ratio 0.5"],
        ["b", "7.00 ± 2.00", f"**0.0200** ± {statistics.stdev([0.01, 0.03]):.4f}", "n/a"],
        ["a", "**4.00** ± 2.00", "0.3000 ± 0.1414", "**150**"],
        ["c", "20.00†", "failed", "-"],
    ]
    caption = report.paper.caption
    assert caption.startswith(
        "Test relative MSE; lower is better. Mean ± standard deviation over 3 seeds, or over 2"
    )
    assert all(word in caption for word in ("†: ", "failed: ", "n/a: ", "not run", "stands alone"))
    latex = paper_latex(report.paper)
    assert r"a & \textbf{4.00}\,{\scriptsize$\pm$\,2.00} &" in latex
    assert r"\multicolumn{2}{c}{toy} & \multicolumn{1}{c}{zoo}" in latex


def test_digits_tell_the_best_from_the_next_and_a_tie_is_bold_twice(run, report_of):
    report = report_of(*(run(name, [x]) for name, x in {"a": 1.2341, "b": 1.2341, "c": 1.2344}.items()))
    assert [row[1] for row in grid(report)[1:]] == ["**1.2341**", "**1.2341**", "1.2344"]


def test_an_ablation_has_a_row_for_each_variant_and_other_methods_have_one(run, report_of):
    report = report_of(
        run("net", [1.0], config={"graph": True}),
        run("net", [2.0], config={"graph": False}),
        run("grin", [3.0], config={"minutes": 1}),
        run("grin", [3.0], config={"minutes": 2}, data="zoo", metric="mae"),
    )
    assert report.paper.rows == ["net (graph=true)", "net (graph=false)", "grin"]
    assert report.paper.caption.endswith("Configured differently between columns: grin.")
    assert [column.group for column in report.paper.columns] == ["toy (relative MSE)", "zoo (MAE)"]


@pytest.mark.parametrize(
    ("n_methods", "n_settings", "n_blocks"), [(4, 3, 1), (8, 12, 2), (60, 4, 1), (16, 40, 4)]
)
def test_the_table_fits_one_page(run, report_of, tmp_path, n_methods, n_settings, n_blocks):
    runs = [
        run(f"[m_{i}]", [10.0 + i, 11.0 + i], data=f"d&{j // 4}", ratio=(1 + j % 4) / 5)
        for i in range(n_methods)
        for j in range(n_settings)
    ]
    latex = paper_latex(report_of(*runs).paper)
    assert latex.count(r"\toprule") == n_blocks and latex.count(r"\textbf") == n_settings
    if pdflatex := shutil.which("pdflatex"):
        page = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
        (tmp_path / "page.tex").write_text(page + latex + r"\end{document}", "utf-8")
        log = subprocess.check_output([pdflatex, "-interaction=nonstopmode", "page.tex"], cwd=tmp_path)
        assert b"(1 page," in log and b"Overfull" not in log and b"too large" not in log


def test_the_caption_says_what_would_mislead_without_it(run, report_of):
    runs = (
        run("a", [1.0], notes=IN_DEVIATIONS),
        run("b", [2.0], {"linear_stood_in": True}, notes=IN_DEVIATIONS),
    )
    scaled, unitless = (report_of(*runs, metric=metric).paper.caption for metric in ("mae", "relative_mse"))
    assert "On toy, errors are in standard deviations" in scaled and "of each variable" not in unitless
    assert "For b, linear answered" in scaled
