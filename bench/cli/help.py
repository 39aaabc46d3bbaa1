"""Where the configs lie, and the --help text that lists them."""

import argparse
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

from bench.terminal import as_typed

_PACKAGE = Path(__file__).resolve().parents[1]
#: A wheel carries the configs inside the package; a checkout has them beside it.
CONF_DIR = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

_TEXT = """\
Benchmark methods that reconstruct signals on graphs.

usage: python -m bench [-m] [-cd DIR] [KEY=VALUE ...]

  python -m bench experiment=quickstart                 a leaderboard on the bundled data
  python -m bench experiment=suite method=gtrss         rank a method on the whole suite
  python -m bench method=krr_ggsp data=intel ratio=0.15
  python -m bench -m method=krr_ggsp,gtrss ratio=0.2,0.5

choices (the defaults are method=krr_ggsp data=us_weather):
{groups}

settings (ratio, noise, trials and mask default to the dataset's own protocol):
  ratio=0.5         the share of samples observed
  noise=0.05        the added noise's variance, as a share of the data's mean square
  trials=10         how many masks to draw
  seed=0
  tune_on=train     train: once, on the training split; observed: in each trial
                    hindsight: on a whole stream, as the paper does
  data_dir=DIR      default: $BENCH_DATA_DIR, then your cache folder
  results_dir=runs  finished trials are kept here, and reused
  force=true        compute them again
  validate=true     also measure the error on held-out observations, to choose settings by
  save_predictions=true       store each target's estimate and interval
  metrics.NAME=FUNCTION       add a metric, such as metrics.r2=sklearn.metrics.r2_score
  report=true       end by writing the HTML report
  method.KEY=VALUE  a method's setting, such as method.mu=0.1; likewise data.KEY and mask.KEY
  trainer.KEY=VALUE any argument of Lightning's Trainer, such as trainer.max_epochs=5;
                    likewise callbacks.NAME.KEY. Both serve the methods that train
  per_method.NAME.KEY=VALUE   a setting for one of the methods in a sweep

options:
  -m, --multirun         sweep over comma-separated values
  -cd, --config-dir DIR  add your own methods and datasets
  --cfg job              show every setting of this command, and run nothing
  --info [TOPIC]         show where the configs come from, and Hydra's plug-ins
  -sc install=bash       print the script that turns tab completion on
  hydra/launcher=NAME    run a sweep on joblib, submitit_local or submitit_slurm
  hydra/sweeper=optuna   search for settings, such as 'method.mu=tag(log,interval(1e-4,1))'

see also:
  python -m bench.report FOLDER...      tables, figures and an HTML page
  python -m bench.impute IN -o OUT      fill the gaps in your own table"""


def options(group: str, folders: Iterable[Path]) -> list[str]:
    return sorted({path.stem for folder in folders for path in (folder / group).glob("*.yaml")})


def help_text(arguments: Sequence[str]) -> str:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("-cd", "--config-dir", nargs="?", type=Path)
    extra = parser.parse_known_args(arguments)[0].config_dir
    groups = [
        textwrap.fill(
            " ".join(options(group, [CONF_DIR, extra] if extra else [CONF_DIR])),
            width=100,
            initial_indent=f"  {group + '=':<13}",
            subsequent_indent=" " * 15,
        )
        for group in ("method", "data", "mask", "experiment", "logger", "trainer", "callbacks")
    ]
    return as_typed(_TEXT).format(groups="\n".join(groups))
