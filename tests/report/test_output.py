import csv
import shutil
import subprocess
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from bench import load_results
from bench.report import figures, leaderboard_text, write_report
from bench.report.__main__ import main
from bench.report.latex import as_latex
from bench.results import layout

NAME = "<b>=1+1_%"
ODD_NAMES = [
    NAME,
    "=SUM(A1)",
    "_$\\frac$|*x*",
    "</table><script>document.title='x'</script>",
    "a\n\x1b[2J温度",
]
TRACE = {"vertex": 3, "time": [0, 1, 2], "truth": [1, 2, 1], "hidden": [False, True, False]}
TRACE |= {"mean": [1, 1.5, 1], "std": [0.1, 0.4, 0.1], "observed_time": [0, 2], "observed_value": [1.1, 0.9]}


@pytest.fixture(scope="module")
def table(run, rows):
    errors = dict(zip(ODD_NAMES, [9.0, 10.0, 100.0, 2e-7, 0.5], strict=True))
    details = {"by_variable": {"<b>NO|2": {"relative_mse": 0.25}, "=O3": {"relative_mse": 0.75}}}
    shared = {"data": "../to<y>", "versions": {"commit": "0123456789abcdef-dirty"}}
    runs = [run(m, [e, e * 1.1], details, ratio=r, **shared) for m, e in errors.items() for r in (0.2, 0.5)]
    return rows(*runs, run("broken", ["failed"], ratio=0.2, data="../to<y>", notes="<i>note</i>"))


@pytest.fixture(scope="module")
def drawn():
    return []


@pytest.fixture(scope="module")
def report(table, drawn, tmp_path_factory):
    draw = Figure.draw

    def draw_and_note_texts(figure, renderer):
        draw(figure, renderer)
        drawn.append({text.get_text() for text in figure.findobj(Text) if not text.get_parse_math()})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "draw", draw_and_note_texts)
        return write_report(
            table, tmp_path_factory.mktemp("report"), dict.fromkeys(table["run_id"], TRACE)
        ).parent


def stored(folder, *runs):
    for trials in runs:
        described, results = zip(*trials, strict=True)
        layout.write_trials(folder / f"{described[0].run_id}{layout.TRIALS}", described[0], results)
    return str(folder)


@pytest.fixture
def store(run, tmp_path):
    return Path(stored(tmp_path, run("a", [1.0, 2.0]), run("b", [3.0, 5.0])))


def test_figures_have_plain_file_names_and_show_names_as_text(report, drawn):
    names = sorted(path.name for path in (report / "figures").iterdir())
    assert names == [f"to-y-random-{x}.{end}" for x in ("ratio", "time", "trace") for end in ("pdf", "png")]
    assert sum({NAME, ODD_NAMES[2]} <= texts for texts in drawn) >= 3 and NAME in drawn[-1]


def test_each_figure_is_also_a_drawing_in_pdf_with_fonts_that_publishers_take(report):
    for png in [report / "overview.png", *(report / "figures").glob("*.png")]:
        pdf = png.with_suffix(".pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/CIDFontType2" in pdf
        assert b"/Type3" not in pdf and b"/Subtype /Image" not in pdf and b"CreationDate" not in pdf


def test_names_stay_text_in_the_terminal(table):
    text = leaderboard_text(table)
    assert NAME in text and "\x1b" not in text


def test_names_stay_text_in_a_spreadsheet(report):
    for name in ("leaderboard.csv", "overall.csv", "matrix.csv", "by_variable.csv"):
        with (report / name).open(encoding="utf-8", newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert {NAME, "'=SUM(A1)"} <= cells and not any(cell.startswith("=") for cell in cells)


@pytest.mark.parametrize("name", ["leaderboard.md", "paper.md"])
def test_names_stay_text_in_markdown(report, name):
    parser = pytest.importorskip("markdown_it").MarkdownIt().enable("table")
    inline = [token for token in parser.parse((report / name).read_text("utf-8")) if token.children]
    assert set(ODD_NAMES[:4]) <= {"".join(child.content for child in token.children) for token in inline}
    assert "html_inline" not in {child.type for token in inline for child in token.children}


@pytest.mark.parametrize("name", ["leaderboard.tex", "paper.tex"])
def test_names_stay_text_in_latex(report, name):
    latex = (report / name).read_text("utf-8")
    assert r"\textless{}b\textgreater{}=1+1\_\%" in latex and r"\_\$\textbackslash{}frac\$\textbar{}" in latex


def test_latex_tables_fit_the_page(report, run, report_of, tmp_path):
    pdflatex = shutil.which("pdflatex") or pytest.skip("no pdflatex")
    long = {"a_very_long_setting_of_the_method": [0.001, 0.002, 0.003]}
    runs = [run(f"m{i}", [1e4 + i, 3e4 * (i + 1)], config=long) for i in range(70)]
    runs += [
        run(m, [e], data=f"a_long_dataset_{i}") for i in range(14) for m, e in {"m0": 1.0, "m1": 2.0}.items()
    ]
    large = report_of(*runs)
    wide = as_latex(large.matrix_tables + large.overall_tables + large.setting_tables, "")
    odd = (report / "leaderboard.tex").read_text("utf-8").replace("温度", "")
    page = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{wide}{odd}\end{{document}}"
    (tmp_path / "page.tex").write_text(page, "utf-8")
    done = subprocess.run(
        [pdflatex, "-interaction=nonstopmode", "page.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0 and b"Overfull" not in done.stdout


def test_the_csv_files_keep_the_columns_of_the_first_release(report):
    promised = {
        "leaderboard.csv": "setting,data,mask,ratio,noise,seed,label,method,tune_on,status,rank,verdict,"
        "p_value,p_holm,shared_trials,trials,skipped,failed,relative_mse,relative_mse_ci95,mae,mae_ci95,rmse,"
        "rmse_ci95,relative_mse_all,coverage,observed_share,tune_seconds,fit_seconds,predict_seconds,remarks,"
        "notes,run_id,setting_id,",
        "overall.csv": "compared_on,rank,label,win_share,mean_rank,firsts,datasets,settings,failed,",
    }
    assert all((report / name).read_text("utf-8").startswith(header) for name, header in promised.items())


def test_the_report_names_its_commit_and_the_errors_of_each_variable(report, drawn):
    markdown, origin = (report / "leaderboard.md").read_text("utf-8"), "commit 0123456 (modified)"
    assert origin in markdown and any(origin in text.replace("\n", " ") for text in drawn[0])
    assert "| method | &lt;b&gt;NO\\|2 | =O3 |" in markdown and "| 0.2500 | 0.7500 |" in markdown


@pytest.mark.parametrize("version", [1, 2])
def test_stored_results_of_each_format_report(version, tmp_path):
    stored = load_results(Path(__file__).parents[1] / "results" / f"format_{version}")
    assert "probe" in leaderboard_text(stored) and "probe" in write_report(stored, tmp_path).read_text(
        "utf-8"
    )


def test_the_page_in_a_browser(report, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("no chromium")
    alone = shutil.copy(report / "index.html", tmp_path)
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(f"file://{alone}")
        assert page.locator("table").first.get_attribute("class") == "matrix"
        assert page.locator(".dataset :is(figure, table)").first.evaluate("x => x.tagName") == "FIGURE"
        setting = page.locator(".dataset table").first
        names = setting.locator("tbody th:visible")
        assert names.all_inner_texts()[2:] == [*ODD_NAMES[:3], "broken"]
        assert page.title() == "Leaderboard" and page.locator("b, i").count() == 0
        setting.get_by_role("button", name="MAE").click()
        assert names.all_inner_texts()[:3] == ODD_NAMES[2::-1]
        setting.get_by_role("button", name="MAE").click()
        assert names.all_inner_texts()[2:] == [*ODD_NAMES[:3], "broken"]

        page.get_by_label("Methods").fill("sum, <B>")
        assert names.all_inner_texts() == ODD_NAMES[:2]
        page.get_by_label("Metric").select_option("MAE")
        assert names.all_inner_texts() == ODD_NAMES[1::-1]
        assert page.locator(".matrix tbody tr:visible td").all_inner_texts() == ["10.0"] * 2 + ["11.1"] * 2
        page.wait_for_function("[...document.images].filter(image => image.naturalWidth).length == 4")
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.locator("#dataset").select_option("../to<y>")
        assert setting.is_visible() and not page.locator(".matrix").is_visible()
        assert not errors and [url for url in requests if not url.startswith("data:")] == [f"file://{alone}"]


def test_a_new_report_removes_only_its_own_old_figures(report, run, rows, tmp_path):
    shutil.copytree(report / "figures", tmp_path / "figures")
    (tmp_path / "figures" / "mine.png").write_bytes(b"mine")
    Figure().savefig(tmp_path / "figures" / "mine.pdf")
    write_report(rows(run("a", ["failed"])), tmp_path)
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == ["mine.pdf", "mine.png"]


def test_figures_are_capped_and_the_page_says_so(run, rows, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "MAX_FIGURES", 2)
    table = rows(*(run("a", [1.0], noise=noise) for noise in range(3)), run("a", [1.0], data="zoo"))
    assert "2 series of settings have no figures" in write_report(table, tmp_path).read_text("utf-8")
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == {
        "toy-random-noise-0-time",
        "zoo-random-time",
    }


def test_the_command_reports_with_seeds_pooled_or_apart(store, capsys):
    assert main([str(store)]) == 0 and (store / "report" / "figures" / "toy-random-time.png").exists()
    pooled = capsys.readouterr().out
    assert "1.500 ± 6.353" in pooled and "noise 0, seed 0" not in pooled
    assert main([str(store), "--by-seed", "--metric", "mae"]) == 0
    assert "noise 0, seed 0" in capsys.readouterr().out


def test_the_command_merges_folders_and_keeps_the_methods_and_data_asked_for(run, tmp_path, capsys):
    both = run("a", [1.0, 2.0])
    mine = stored(tmp_path / "mine", both, run("b", [3.0, 5.0]), run("b", [1.0], data="zoo"))
    yours = stored(tmp_path / "yours", both, run("b", ["failed"]), run("c", [7.0]), run("d", [9.0]))
    assert main([mine, yours, "--methods", "c,a", "b", "--data", "toy"]) == 0
    with (tmp_path / "mine/report/leaderboard.csv").open() as file:
        found = [(x["data"], x["method"], x["trials"], x["failed"]) for x in csv.DictReader(file)]
    assert found == [("toy", "a", "2", "0"), ("toy", "b", "2", "0"), ("toy", "c", "1", "0")]
    paper = (tmp_path / "mine/report/paper.md").read_text("utf-8")
    assert [line.split()[1] for line in paper.splitlines()[-3:]] == ["c", "a", "b"]
    assert main([mine, yours, "--methods", "c", "--data", "zoo"]) == 1
    assert "no results of c on zoo" in capsys.readouterr().err


def test_the_command_names_a_mistake(store, capsys):
    (store / "empty").mkdir()
    (store / "file").touch()
    for arguments, message in (
        ([store / "absent"], "is not a folder"),
        ([store / "empty"], "holds no results"),
        ([store, store / "empty"], "empty holds no results"),
        ([store, "--methods", "a,z"], "must be one of a, b; not 'z'"),
        ([store, "--data", "tyo"], "must be one of toy; not 'tyo'"),
        ([store, "--metric", "r2"], "not 'r2'"),
        ([store, "--metric", "coverage"], "--better lower or --better higher"),
        ([store, "--metric", "mae", "--better", "higher"], "mae is an error"),
        ([store, "--better", "higher"], "give --metric too"),
        ([store, "-o", store / "file"], "cannot write the report"),
    ):
        assert main(list(map(str, arguments))) == 1 and message in capsys.readouterr().err
