from pathlib import Path

import pytest
import yaml

from bench.report import leaderboard_text
from bench.report.published import published

CONF = Path(__file__).parents[2] / "conf" / "data"
THEIRS = {"data": "etth1", "mask": "given", "metric": "mae"}


def config(name, **changes):
    """As it is stored."""
    settings = yaml.safe_load((CONF / f"{name}.yaml").read_text())
    return {key: value for key, value in settings.items() if key != "data_dir"} | changes


@pytest.mark.parametrize("protocol", published()["protocols"], ids=lambda protocol: protocol["data"])
def test_every_figure_is_quoted_under_its_datasets_own_config(run, report_of, protocol):
    name, runs = protocol["data"], []
    for at in dict.fromkeys(figure.get("at") for figure in protocol["figures"]):
        varied = {"ratio": float(at)} if protocol["mask"] != "given" else {}
        own = config(name, **{"pattern": at} if at and not varied else {})
        runs.append(run("a", [1.0], data=name, mask=protocol["mask"], data_config=own, **varied))
    assert len(report_of(*runs).quoted) == len(protocol["figures"])


def test_quoted_figures_stand_beside_ours_without_a_rank_or_a_test(run, rows, report_of):
    runs = [
        run(m, [e], data_config=config("etth1", pattern="block"), **THEIRS)
        for m, e in (("a", 2.0), ("b", 1.0))
    ]
    text, report = leaderboard_text(rows(*runs)), report_of(*runs)
    assert ["quoted", "SAITS", "[TSI-Bench]", "0.424", "-", "-"] in [
        line.split() for line in text.splitlines()
    ]
    assert "[TSI-Bench] Du et al." in text and "another draw of the published recipe" in text
    assert report.board[["rank", "to_leader"]].values.tolist() == [[1, 1], [2, 2]]
    assert report.overall["label"].tolist() == report.matrix.ratios.index.tolist() == ["a", "b"]


def test_the_caveat_on_our_leeway_goes_under_like_for_like(run, report_of):
    for strict in (False, True):
        quoted = report_of(
            run("a", [1.0], data_config=config("etth1", like_for_like=strict), **THEIRS)
        ).quoted
        assert len(quoted) == 3 and quoted["caveats"].str.contains("validation split").all() != strict


def test_a_variables_figure_is_quoted_under_that_variable_alone(run, report_of):
    details = {"by_variable": {"H": {"rmse": 2.0}, "NEE": {"rmse": 3.0}}}
    setting = {"data": "tharandt", "mask": "given", "metric": "rmse", "data_config": config("tharandt")}
    report = report_of(run("a", [1.0], details, **setting))
    assert report.variable_tables[0].rows[1].cells == ("XGBoost [reference]", "-", "2.823")
    assert len(report.setting_tables[0].rows) == 1


def test_methods_are_marked_on_the_datasets_that_they_were_developed_on(run, report_of):
    methods = {"renamed": "bench.methods.Auto", "linear": "bench.methods.Linear", "auto": "mine.Auto"}
    report = report_of(
        *(
            run(name, [1.0], config={"_target_": target}, data=data, data_config=config(data))
            for name, target in methods.items()
            for data in ("molene", "synthetic")
        )
    )
    marked = report.board[report.board["remarks"].str.contains("developed on this dataset")]
    assert marked[["method", "data", "developed_on"]].values.tolist() == [["renamed", "molene", True]]
    counts = report.overall.set_index("label")["developed_on"]
    assert counts.to_dict() == {"renamed": 1, "linear": 0, "auto": 0}


@pytest.mark.parametrize(
    "change",
    [
        {"noise": 0.01},
        {"mask": "random"},
        {"tune_on": "observed"},
        {"data": "mine"},
        {"data_config": config("etth1", windows=False)},
        {"data_config": config("etth1", pattern="mine")},
        {"data_config": config("etth1", unknown=1)},
        {"data_config": config("etth1", _target_="my_file.load")},
        {"data": "aqi36", "data_config": config("aqi36", in_sample=True)},
        {"data": "sea_temperature", "mask": "snapshot", "data_config": config("sea_temperature", steps=100)},
        {
            "data": "sea_temperature",
            "mask": "snapshot",
            "data_config": config("sea_temperature"),
            "ratio": 0.55,
        },
    ],
)
def test_nothing_is_quoted_under_another_protocol(run, report_of, change):
    assert report_of(run("a", [1.0], **THEIRS | {"data_config": config("etth1")} | change)).quoted.empty
