import csv
import shutil

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from bench.report import figures, leaderboard_text, write_report
from bench.report.__main__ import main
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
    runs = [run(m, [e, e * 1.1], ratio=r, data="../to<y>") for m, e in errors.items() for r in (0.2, 0.5)]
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


@pytest.fixture
def store(run, tmp_path):
    for method, errors in {"a": [1.0, 2.0], "b": [3.0, 5.0]}.items():
        runs, results = zip(*run(method, errors), strict=True)
        layout.write_trials(tmp_path / f"{method}{layout.TRIALS}", runs[0], results)
    return tmp_path


def test_figures_have_plain_file_names_and_show_names_as_text(report, drawn):
    names = sorted(path.name for path in (report / "figures").iterdir())
    assert names == [f"to-y-random-{kind}.png" for kind in ("ratio", "time", "trace")]
    assert len(drawn) == 3 and all(NAME in texts for texts in drawn) and ODD_NAMES[2] in drawn[0]


def test_names_stay_text_in_the_terminal(table):
    text = leaderboard_text(table)
    assert NAME in text and "\x1b" not in text


def test_names_stay_text_in_a_spreadsheet(report):
    for name in ("leaderboard.csv", "overall.csv"):
        with (report / name).open(encoding="utf-8", newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert {NAME, "'=SUM(A1)"} <= cells and not any(cell.startswith("=") for cell in cells)


def test_names_stay_text_in_markdown(report):
    parser = pytest.importorskip("markdown_it").MarkdownIt().enable("table")
    inline = [
        token for token in parser.parse((report / "leaderboard.md").read_text("utf-8")) if token.children
    ]
    assert set(ODD_NAMES[:4]) <= {"".join(child.content for child in token.children) for token in inline}
    assert "html_inline" not in {child.type for token in inline for child in token.children}


def test_names_stay_text_in_latex(report):
    latex = (report / "leaderboard.tex").read_text("utf-8")
    assert r"\textless{}b\textgreater{}=1+1\_\%" in latex and r"\_\$\textbackslash{}frac\$\textbar{}" in latex


def test_the_page_in_a_browser(report, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("no chromium")
    alone = shutil.copy(report / "index.html", tmp_path)
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(f"file://{alone}")
        setting = page.locator("table").nth(1)
        names = setting.locator("tbody th")
        assert names.all_inner_texts()[2:] == [*ODD_NAMES[:3], "broken"]
        assert page.title() == "Leaderboard" and page.locator("b, i").count() == 0
        setting.get_by_role("button", name="MAE").click()
        assert names.all_inner_texts()[:3] == ODD_NAMES[2::-1]
        setting.get_by_role("button", name="MAE").click()
        assert names.all_inner_texts()[2:] == [*ODD_NAMES[:3], "broken"]
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3
        assert not errors and [url for url in requests if not url.startswith("data:")] == [f"file://{alone}"]


def test_a_new_report_removes_only_its_own_old_figures(report, run, rows, tmp_path):
    shutil.copytree(report / "figures", tmp_path / "figures")
    (tmp_path / "figures" / "mine.png").write_bytes(b"mine")
    write_report(rows(run("a", ["failed"])), tmp_path)
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["mine.png"]


def test_figures_are_capped_and_the_page_says_so(run, rows, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "MAX_FIGURES", 2)
    table = rows(*(run("a", [1.0], seed=seed) for seed in range(3)), run("a", [1.0], data="zoo"))
    assert "2 series of settings have no figures" in write_report(table, tmp_path).read_text("utf-8")
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == {"toy-random-time", "zoo-random-time"}


def test_the_command_reports_and_hands_over_to_wandb(store, capsys, monkeypatch):
    from bench.runner import wandb

    calls = []
    monkeypatch.setattr(wandb, "upload_results", lambda rows, *rest: calls.append((len(rows), *rest)))
    monkeypatch.setattr(wandb, "publish_report", lambda table, *rest: calls.append((len(table), *rest)))
    assert main([str(store), "--wandb-upload", "--wandb-publish", "--wandb-project", "p"]) == 0
    figure = store / "report" / "figures" / "toy-random-time.png"
    assert calls == [(4, "p", None, {}), (2, [figure], "p", None)] and figure.exists()
    assert "1.500 ± 6.353" in capsys.readouterr().out


def test_the_command_names_a_mistake(store, capsys):
    (store / "empty").mkdir()
    (store / "file").touch()
    for arguments, message in (
        ([store / "absent"], "is not a folder"),
        ([store / "empty"], "holds no results"),
        ([store, "-o", store / "file"], "cannot write the report"),
    ):
        assert main(list(map(str, arguments))) == 1 and message in capsys.readouterr().err
