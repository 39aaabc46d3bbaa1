"""The page that `--report` writes."""

import re
import shutil
import zlib
from base64 import b64decode
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from bench.impute.page import content

NAMES = ["<b>bold</b>", "</script><img src=x onerror=alert(1)>", '{{ 7 * 7 }} "&amp;', "once a day"]


@pytest.fixture
def run(command):
    """Ten days, with a spike, a gap of one hour and one of ten, and a sensor that is read once a day."""
    table = 15 + 4 * np.sin(np.arange(240) / 7)[:, None] + np.random.default_rng(0).normal(0, 0.1, (240, 4))
    table[50, 1], table[20, 0], table[100:110, 0], table[np.arange(240) % 24 != 9, 3] = 25, *[np.nan] * 3
    index = pd.date_range("2025-03-01", periods=240, freq="h", name="time", tz="Asia/Tokyo")
    pd.DataFrame(table.round(2), index, NAMES).to_csv("in.csv")
    return lambda *flags: command("in.csv", "--report", "fill.html", *flags)


def page():
    return Path("fill.html").read_text("utf-8")


def points():
    """For each series: steps in time, states, values, the band below and above, and suspect readings."""
    packed = re.findall(r'data-points="(.*?)"', page())
    return [np.frombuffer(zlib.decompress(b64decode(text)), "<f8").reshape(6, -1) for text in packed]


def test_it_holds_the_numbers_that_were_written(run):
    done = run("--std", "std.csv", "--upper", "upper.csv")
    filled, std, upper = (done.table(name).iloc[:, 1] for name in ("out.csv", "std.csv", "upper.csv"))
    _, state, value, _, above, _ = points()[0]
    assert np.flatnonzero(state).tolist() == [20, *range(100, 110)]
    np.testing.assert_allclose([value, value + above], [filled, upper], atol=2e-3)
    assert np.flatnonzero(points()[1][5] == 25).tolist() == [50]
    told = dict(re.findall(r'class="error">(.*?): <strong>(.*?)<', page()))
    assert {length: float(error) for length, error in told.items()} == pytest.approx(
        {"1 h": std[20], "10 h": np.sqrt(np.mean(std[100:110] ** 2))}, rel=0.01
    )
    picture = imread(BytesIO(b64decode(re.search(r'base64,(.*?)"', page())[1])))
    unlike_a_reading = (picture != picture[0, 0]).any(axis=2)
    assert unlike_a_reading.sum(axis=1).tolist() == [11, 1, 0, 230] and unlike_a_reading[1, 50]


def test_a_large_table_is_thinned_but_keeps_its_extremes_and_suspects(run, monkeypatch):
    monkeypatch.setattr(content, "_MOST_SERIES", 2)
    monkeypatch.setattr(content, "_MOST_POINTS", 80)
    filled = run().table().iloc[:, 1]
    first, second = points()
    assert first.shape[1] <= 40 and 25 in second[5] and "the 2 of 4 series" in page()
    assert [first[2].min(), first[2].max()] == [filled.min(), filled.max()]


def test_readings_between_new_times_are_drawn_too(run):
    assert len(run("--step", "3h").table()) == 80 and points()[1].shape == (6, 240)


@pytest.mark.parametrize("text", ["t,a\n1,5\n2,5\n", "t,a,b\n1,5,\n2,,\n3,5,\n", "t,a,b\n1,5,\n"])
def test_a_table_with_little_to_show(command, text):
    Path("in.csv").write_text(text)
    assert command("in.csv", "--time", "t", "--report", "fill.html").code == 0 and "<h3>a</h3>" in page()


@pytest.mark.parametrize("name", ["fill.png", "in.csv"])
def test_a_wrong_name_is_refused_before_anything_is_written(run, name):
    assert run("--report", name).code == 1 and [path.name for path in Path().iterdir()] == ["in.csv"]


def test_the_page_in_a_browser(run):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("no chromium")
    assert run().code == 0
    address = Path("fill.html").absolute().as_uri()
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        errors, requests = [], []
        tab.on("pageerror", lambda error: errors.append(error))
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(address)
        assert tab.locator("h3").all_inner_texts() == NAMES
        assert [tab.locator(tag).count() for tag in ("b", "img", "script")] == [0, 1, 1]
        assert "times of day" in tab.inner_text("#warnings") and "240 rows" in tab.inner_text("#notes")

        tab.get_by_role("button", name="spike at 2025-03-03 02:00").click()
        tab.wait_for_selector("#whole:enabled")
        chart = tab.locator("#series-1 .chart")
        chart.locator("canvas").wait_for()
        chart.hover(position={"x": (chart.bounding_box()["width"] + 50) / 2, "y": 50})
        tab.get_by_text("2025-03-03 02:00: 25, suspect").wait_for()
        pixels = "c => [...c.getContext('2d').getImageData(0, 0, c.width, c.height).data].join()"
        assert ",200,30,140," in chart.locator("canvas").evaluate(pixels)

        tab.get_by_label("Order").select_option("empty")
        assert tab.locator("h3").first.inner_text() == NAMES[3]
        tab.get_by_label("Find").fill("<B>")
        assert tab.locator("h3:visible").all_inner_texts() == NAMES[:1]
        tab.set_viewport_size({"width": 360, "height": 700})
        assert tab.evaluate("document.documentElement.scrollWidth") == 360
        assert not errors and [url for url in requests if not url.startswith("data:")] == [address]
