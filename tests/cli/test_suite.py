"""experiment=suite. A published version never changes: other tasks need another version, pinned here too."""

import hashlib
from pathlib import Path

import pytest
import yaml

from bench import load_results
from bench.cli.builtin import builtin_part
from bench.cli.help import CONF_DIR
from bench.protocol import Protocol
from bench.runner.fingerprint import task_fingerprint

VERSION, DEFINITION = 1, "07b394f26a680a04"
#: Of each task, with seed 0.
FINGERPRINTS = {
    "us_weather-random": "9578a37042e4c407",
    "us_weather-outage": "9d375c5a7bccad13",
    "us_weather-unseen": "e8e6a87b6f948eee",
    "sea_temperature-snapshot": "5ef219e2e7927df5",
    "sea_temperature-blocks": "c03f260be140971e",
    "aqi36-given": "fba009ed2ba89f54",
    "aqi36-unseen": "7198ef694e882052",
    "intel-random": "abdf34d3a8db4486",
    "intel-blocks": "d5006d45f845133f",
    "ecog-random": "ad1dc514e99858b9",
    "italy_air-subsequence": "420e57f0abb55f06",
    "etth1-block": "e29f2800f8472b58",
    "hangzhou-days30": "267014be940be88e",
    "hangzhou-blackout30": "ccf76a2d9710eb99",
    "seattle-random50": "da2f697861e9a899",
    "seattle-blocks": "c69e415eea74a0df",
    "molene-blocks": "a16a23f928077fae",
    "molene-outage": "486b1ad3e6425b72",
    "molene-extremes": "0ac28f5a91145fd2",
    "tharandt-days1_5": "b934fe563b1b93b5",
    "tharandt-days12": "f25742eefd8e5ec9",
    "groundwater-netherlands": "034386017093a147",
    "groundwater-usa": "795f125daefdb877",
    "chlorine-mcar20": "9a42dea62226565d",
}


def task(name):
    """The choice and the settings of its data and of its mask, and its ratio."""
    config = yaml.safe_load((CONF_DIR / "suite_task" / f"{name}.yaml").read_text())
    chosen = {key.removeprefix("override /"): x for entry in config["defaults"] for key, x in entry.items()}
    assert set(config) <= {"defaults", "data", "mask", "ratio", "per_method"}
    return [(chosen[group], config.get(group, {})) for group in ("data", "mask")] + [config.get("ratio")]


def test_this_version_has_these_tasks():
    suite = yaml.safe_load((CONF_DIR / "experiment/suite.yaml").read_text())
    names = suite["hydra"]["sweeper"]["params"]["suite_task"].replace(",", " ").split()
    tasks = [task(name) for name in names]
    assert names == list(FINGERPRINTS) and len(names) == 24
    assert [name.partition("-")[0] for name in names] == [data[0] for data, _, _ in tasks]
    assert (suite["suite_version"], hashlib.sha256(repr(tasks).encode()).hexdigest()[:16]) == (
        VERSION,
        DEFINITION,
    )


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_each_task_scores_what_it_always_did(name, request):
    data, mask, ratio = task(name)
    if data[0] != "us_weather":
        request.getfixturevalue("real_data")
    dataset = builtin_part("data", *data).build()
    protocol = Protocol(dataset, data[0], builtin_part("mask", *mask).build(), ratio, dataset.noise)
    assert task_fingerprint(protocol, protocol.trial(0)) == FINGERPRINTS[name]


def test_a_plugin_runs_on_one_datasets_tasks_and_is_ranked_among_the_published(command):
    done = command("experiment=suite method=probe data=us_weather trials=1", base=["-cd", "plugins"])
    assert done.code == 0 and "version 1" in done.err and "warning" not in done.err
    assert set(load_results("runs")["task_fingerprint"]) == set(list(FINGERPRINTS.values())[:3])
    assert "of these 3 tasks" in done.out and "a published result" in done.out


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("ratio=0.9", "tasks fix ratio"),
        ("mask=blocks", "tasks fix mask"),
        ("data.neighbours=3", "tasks fix data.neighbours"),
        ("data=covid", "in the suite, data"),
        ("data=molene suite_task=molene-outage", "not with both"),
    ],
)
def test_a_task_cannot_be_changed(command, setting, message):
    done = command(f"experiment=suite {setting}", base=[])
    assert done.code == 1 and message in done.err and not Path("runs").exists()
