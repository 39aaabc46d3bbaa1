"""A setting that nothing would read is never passed over in silence."""

from pathlib import Path

import pytest

from bench import load_results


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("+missing_rate=0.9", "ratio=0.1 hides 90%"),
        ("++missing_rate=0.9", "missing_rate would have no effect"),
        ("-m +missing_rate=0.5,0.9", "missing_rate would have no effect"),
        ("+trails=2", "Did you mean trials?"),
        ("+model.width=3", "model would have no effect"),
        ("logger=wandb +logger.tags=[a]", "logger.tags would have no effect"),
    ],
)
def test_a_key_that_nothing_reads_is_refused_before_any_work(command, line, said):
    done = command(line)
    assert done.code == 1 and said in done.err and not Path("runs").exists()


def test_a_key_that_a_config_refers_to_is_a_setting(command):
    Path("plugins/method/level.yaml").write_text("_target_: probe.Level\nlevel: ${height}")
    done = command("-m method=mean,level +height=2.5 +n=1 trials=${n}")
    assert done.code == 0 and "no effect" not in done.err
    assert '"level": 2.5' in load_results("runs").query("method == 'level'").method_config.item()


def test_such_a_key_in_a_preset_is_warned_of(command):
    Path("plugins/experiment").mkdir()
    Path("plugins/experiment/mine.yaml").write_text("# @package _global_\nmissing_rate: 0.9\ntrials: 1")
    done = command("experiment=mine")
    assert done.code == 0 and "warning: missing_rate would have no effect" in done.err
