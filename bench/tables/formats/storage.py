"""Open a table by what its bytes are, and save one by what its name ends in."""

import gzip
import io
import os
import re
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TypeAlias

import pandas as pd

from bench.errors import InputError
from bench.tables import limits
from bench.tables.formats.archives import is_workbook, read_each, read_members
from bench.tables.formats.delimited import delimited_bytes, read_delimited
from bench.tables.formats.frames import from_frame
from bench.tables.formats.parquet import parquet_bytes, read_parquet
from bench.tables.formats.sheet import Sheet
from bench.tables.options import ReadOptions, search_of

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Sheet
_FORMATS = {
    ".xlsx": "excel",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".zip": "zip",
    ".nc": "netcdf",
    ".nc4": "netcdf",
}
_UNWRITABLE = (".xls", ".xlsm", ".xlsb", ".ods", ".bz2", ".xz", ".json", ".h5", ".feather")


def read_alternatives(source: Source, options: ReadOptions, what: str) -> list[Sheet]:
    """For where one table is wanted, as for a graph. It may be any of a workbook's."""
    sheets = _open(source, options, what)
    if len(members := {sheet.member for sheet in sheets}) > 1:
        raise InputError(f"{what} must be one table, not an archive of {len(members)}")
    return sheets


def read_sheets(sources: Sequence[Source], options: ReadOptions) -> list[Sheet]:
    """Every table in these files. Those with the same name are told apart by their folders."""
    found = [(source, _open_once(source, options)) for source in sources]
    files = Counter(file for _, own in found for file in {sheet.file for sheet in own})
    sheets = [
        replace(sheet, file=f"{Path(source).resolve().parent.name}/{sheet.file}")
        if files[sheet.file] > 1 and isinstance(source, str | os.PathLike)
        else sheet
        for source, own in found
        for sheet in own
    ]
    for (name, _), count in Counter((sheet.file, sheet.tab) for sheet in sheets).items():
        if count > 1:
            raise InputError(f"{name} is given twice; give each file once, under a name of its own")
    return sheets


def _open_once(source: Source, options: ReadOptions) -> list[Sheet]:
    """A search for options that work need not parse a file again, unless they bear on that."""
    if not isinstance(source, str | os.PathLike):
        return _open(source, options, "the table")
    key = (source, options.member, options.separator, options.encoding, options.sheet, options.header_row)
    if key not in (opened := search_of(options).opened):
        opened[key] = _open(source, options, "the table")
    return opened[key]


def _open(source: Source, options: ReadOptions, what: str) -> list[Sheet]:
    if isinstance(source, Sheet):
        return [source]
    if isinstance(source, pd.DataFrame):
        return [from_frame(source, what)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{what} must be a path or a pandas DataFrame, not {type(source).__name__}")
    path = Path(source).expanduser()
    try:
        limits.check_bytes(path.stat().st_size, path.name)
        with path.open("rb") as file:
            raw = file.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not raw.startswith(b"PK\x03\x04") or is_workbook(raw):
        return _parse(raw, path.name, options)
    members = read_members(raw, path.name, options.member)
    names = Counter(PurePosixPath(member).name for member in members)

    def parse(member: str) -> list[Sheet]:
        # Only the last parts of a member's path are ever used, so that none leads out of a folder.
        parts = [part for part in re.split(r"[/\\:]", member) if part.strip(".")]
        name = "/".join(parts[-2:] if names[PurePosixPath(member).name] > 1 else parts[-1:])
        return [replace(sheet, member=member) for sheet in _parse(members[member], name, options)]

    return [sheet for own in read_each(parse, list(members), list(members)) for sheet in own]


def _parse(raw: bytes, name: str, options: ReadOptions) -> list[Sheet]:
    if raw.startswith(b"\x1f\x8b"):
        raw = _unzip(raw, name)
    limits.check_bytes(len(raw), name)
    if raw.startswith(b"PAR1") and b"\0" in raw:
        return [read_parquet(raw, name)]
    if raw.startswith(b"PK\x03\x04"):
        from bench.tables.formats.excel import read_excel

        return read_excel(raw, name, options)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or password-protected Excel file; save it as plain .xlsx or CSV")
    search_of(options).work += len(raw)
    return [read_delimited(raw, name, options)]


def _unzip(raw: bytes, name: str) -> bytes:
    """The size is counted before anything is kept, since a small archive can hold a huge file."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as archive:
            size = 0
            while chunk := archive.read(1 << 24):
                size += len(chunk)
                limits.check_bytes(size, name)
        return gzip.decompress(raw)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged gzip file ({error}); copy it again") from None


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def format_of(path: Path) -> str:
    """One of excel, parquet, zip, netcdf and text."""
    if _suffix(path) in _UNWRITABLE:
        raise InputError(
            f"cannot write {path.name}; end the name in .csv, .tsv, .gz, .xlsx, .parquet or .zip"
        )
    return _FORMATS.get(_suffix(path), "text")


def file_bytes(sheets: Sequence[Sheet], path: Path) -> bytes:
    """Only a workbook holds more than one."""
    sheet = sheets[0]
    if format_of(path) == "excel":
        from bench.tables.formats.excel import excel_bytes

        content = excel_bytes(sheets)
    elif format_of(path) == "parquet":
        content = parquet_bytes(sheet)
    else:
        # A file keeps its separator, unless the new name asks for tabs and the old one did not.
        to_tabs = _suffix(path) == ".tsv" and _suffix(Path(sheet.file)) != ".tsv"
        content = delimited_bytes(sheet, "\t" if to_tabs else None)
    return gzip.compress(content, 6, mtime=0) if path.suffix.lower() == ".gz" else content
