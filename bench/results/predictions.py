"""A trial's predictions: a row for each target, in a Parquet file of its own."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from bench.errors import InputError
from bench.files import atomic_path
from bench.results.layout import DamagedFileWarning
from bench.results.records import Run, TrialResult, to_json

#: The version of these files, which is counted apart from that of the trials'.
FORMAT_VERSION = 1
#: What a file's header repeats of its run, so that it can be read without the trials.
LABELS = ("run_id", "method", "data", "mask", "ratio", "noise", "seed")
COLUMNS = ("vertex", "time", "truth", "estimate", "lower", "upper")
_HEADER = b"ggsp-bench"


def write_predictions(path: Path, run: Run, result: TrialResult, columns: Mapping[str, np.ndarray]) -> None:
    header = {name: getattr(run, name) for name in LABELS}
    header |= {"format_version": FORMAT_VERSION, "trial": result.trial, "created": result.created}
    table = pa.table({name: columns[name] for name in COLUMNS}, metadata={_HEADER: to_json(header)})
    with atomic_path(path) as scratch:
        parquet.write_table(table, scratch, compression="zstd", write_page_checksum=True)


def read_predictions(path: Path) -> tuple[dict[str, Any], pd.DataFrame] | None:
    """The header and the rows, or None if the file is damaged."""
    try:
        with parquet.ParquetFile(path, page_checksum_verification=True) as file:
            header = json.loads(file.schema_arrow.metadata[_HEADER])
            if (version := header["format_version"]) <= FORMAT_VERSION:
                return header, file.read().to_pandas()[list(COLUMNS)]
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        message = f"{path} is damaged, and is left out. Run its job with save_predictions=true to mend it."
        warnings.warn(message, DamagedFileWarning, stacklevel=2)
        return None
    raise InputError(
        f"{path} has predictions format {version}, and this release reads up to {FORMAT_VERSION}. "
        "Upgrade ggsp-bench, or move the file out of the folder."
    )
