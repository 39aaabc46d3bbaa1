"""The Optuna study behind a search, and the database that it may be kept in."""

import warnings

import optuna
from omegaconf import DictConfig
from sqlalchemy.exc import SADeprecationWarning

from bench.errors import InputError


def prepare_study(sweeper: DictConfig) -> None:
    """Make the tables of `hydra.sweeper.storage`, if it is given.

    Optuna 2, which Hydra's sweeper needs, stamps a new database with its version and counts on that being
    committed. SQLAlchemy 2 no longer commits unasked, and Optuna then fails on the missing stamp.
    """
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    url = sweeper.storage.get("url") if isinstance(sweeper.storage, DictConfig) else sweeper.storage
    if url is None or str(url).startswith("redis"):
        return
    warnings.filterwarnings("ignore", category=SADeprecationWarning)  # They are Optuna's to mend.
    try:
        optuna.storages.RDBStorage(str(url), {"isolation_level": "AUTOCOMMIT"}).engine.dispose()
    except Exception as error:  # Each database's driver has errors of its own.
        problem = str(error).partition("\n")[0]
        raise InputError(
            f"cannot open hydra.sweeper.storage: {type(error).__name__}: {problem}. "
            "Give a database that Optuna can write to, such as sqlite:///search.db"
        ) from error
