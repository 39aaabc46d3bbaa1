"""The same job for a pandas or xarray object, or an array."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import BenchError, InputError, require_flag
from bench.impute.catalogue import DEFAULT_COUNT, WHOLE
from bench.impute.containers import Container, container_of
from bench.impute.inputs import Inputs, gather
from bench.impute.job import fill, log
from bench.impute.request import Request
from bench.impute.timeline import Duration
from bench.tables import ReadOptions, read_or_advise
from bench.tables.formats.storage import Source
from bench.tables.options import flags_as_keys

_KEYWORDS = [field.name for kind in (ReadOptions, Request) for field in fields(kind)]


@contextmanager
def naming_keywords() -> Iterator[None]:
    """The job's errors and warnings name flags, and this caller has keywords."""

    def reword(record: logging.LogRecord) -> bool:
        record.msg, record.args = flags_as_keys(record.getMessage(), _KEYWORDS), None
        return True

    log.addFilter(reword)
    try:
        yield
    except BenchError as error:
        error.args = (flags_as_keys(str(error), _KEYWORDS),)
        raise
    finally:
        log.removeFilter(reword)


def read_container(container: Container, reading: dict[str, Any], request: Request) -> Inputs:
    for name in sorted(reading.keys() - {field.name for field in fields(ReadOptions)}):
        way_out = (
            f"give return_{name}=True" if name in ("std", "flags", "draws", "totals") else "see help(impute)"
        )
        raise InputError(f"impute has no option {name!r}; {way_out}")

    def read(options: ReadOptions) -> Inputs:
        source = container.readings(options)
        return gather(source, options, request, container.places(source))

    def spell(options: ReadOptions) -> str:
        given = {name: list(x) if isinstance(x, tuple) else x for name, x in options.given().items()}
        return ", ".join(f"{name}={value!r}" for name, value in given.items())

    inputs = read_or_advise(read, ReadOptions(**reading), spell)
    inputs.report()
    return inputs


def _if_returned(result: str, is_returned: bool, name: str, setting: Any, default: Any) -> Any:
    """The setting of a result, or None if that is not wanted."""
    require_flag(f"return_{result}", is_returned)
    if setting is not None and not is_returned:
        raise InputError(f"{name}= is for return_{result}=True")
    return default if is_returned and setting is None else setting


@naming_keywords()
def impute(
    frame: Any,
    *,
    coords: Source | None = None,
    edges: Source | None = None,
    method: str = "auto",
    return_std: bool = False,
    step: Duration | None = None,
    at: Any = None,
    denoise: bool = False,
    keep_spikes: bool = False,
    min: Any = None,
    max: Any = None,
    max_gap: Duration | None = None,
    seed: int = 0,
    kind: Any = None,
    inside: bool = False,
    keep_rows: bool = False,
    minutes: float | None = None,
    model: str | os.PathLike[str] | None = None,
    save_model: str | os.PathLike[str] | None = None,
    return_interval: bool = False,
    return_flags: bool = False,
    fill_all: bool = False,
    replace_suspects: bool = False,
    estimate: str | None = None,
    return_draws: bool = False,
    count: int | None = None,
    return_totals: bool = False,
    per: Duration | None = None,
    **reading: Any,
) -> Any:
    """A copy of `frame` with its gaps filled. Known readings stay as they are.

    frame: a wide or long DataFrame, whose time is a column, the index or else the row number; a Series;
        a (steps,) or (steps, series) array with NaN in its gaps; or an xarray DataArray or Dataset.
    coords, edges: DataFrames or paths. at: a table of times, or a list of them.
    min, max, kind: one setting for all series, or a dict by name, such as `{"rain": 0}`. So is `missing`.
    reading: the options that say how to read the table, such as `time=`, `sensor=` or `missing=`.
    Every other keyword is the flag of `python -m bench.impute` with that name.

    Any of `return_std`, `return_interval` and `return_flags` makes the result a tuple of objects like
    `frame`, in this order: the fill, standard deviations, lower and upper ends of the 90% intervals, and 1 in
    each filled cell (2 for a replaced suspect). After those, `return_draws` adds a list of `count` plausible
    tables, and `return_totals` a DataFrame of the totals `per` period. What was detected, assumed and
    measured goes to the "bench.impute" logger.

    >>> impute(pd.DataFrame({"a": [1.0, None, 3.0]}), method="linear")["a"].tolist()
    [1.0, 2.0, 3.0]
    >>> wind = np.array([350, np.nan, 20])
    >>> filled, flags = impute(wind, method="linear", kind="direction", return_flags=True)
    >>> filled.tolist(), flags.tolist()
    ([350.0, 5.0, 20.0], [0.0, 1.0, 0.0])
    """
    container = container_of(frame)
    count = _if_returned("draws", return_draws, "count", count, DEFAULT_COUNT)
    per = _if_returned("totals", return_totals, "per", per, WHOLE)
    if at is not None and not isinstance(at, str | os.PathLike | pd.DataFrame):
        at = pd.DataFrame(
            {"time": pd.Index(np.asarray(at) if hasattr(at, "dims") else at if np.ndim(at) else [at])}
        )
    request = Request(
        coords=coords, edges=edges, method=method, minutes=minutes, model=model, save_model=save_model,
        step=step, at=at, keep_rows=keep_rows, denoise=denoise, keep_spikes=keep_spikes, min=min, max=max,
        kind=kind, max_gap=max_gap, inside=inside, seed=seed, with_std=return_std or return_interval,
        fill_all=fill_all, replace_suspects=replace_suspects, estimate=estimate, count=count, per=per,
    )  # fmt: skip
    filling = fill(read_container(container, reading, request), request, keep_model=save_model is not None)
    if save_model is not None and filling.model is not None:
        filling.model.save(Path(save_model).expanduser())
    log.info("%s", filling.summary())
    filling.warn_if_idle()

    unknown = np.where(filling.estimated, np.nan, filling.values)
    results = [(filling.values, "readings")]
    if return_std:
        results.append((unknown * 0 if filling.std is None else filling.std, "std"))
    if return_interval:
        results += [
            (end, "readings") for end in ((unknown,) * 2 if filling.std is None else filling.interval())
        ]
    if return_flags:
        results.append((filling.flags, "flags"))
    copies = [container.holding(filling.source, filling.target, cells, content) for cells, content in results]
    if return_draws:
        copies.append(
            [container.holding(filling.source, filling.target, one, "readings") for one in filling.draws]
        )
    if return_totals:
        copies.append(filling.totals)
    return copies[0] if len(copies) == 1 else tuple(copies)
