"""The files that the command writes: all of them, or none."""

import logging
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from bench.errors import BenchError, InputError
from bench.files import atomic_path
from bench.impute.digits import rounded, significant
from bench.impute.draw_files import check_totals_path, draw_paths, totals_bytes
from bench.impute.job import Filling
from bench.samples import Floats
from bench.tables import Readings, Table
from bench.tables.choices import UnsettledError
from bench.tables.formats.archives import zip_bytes
from bench.tables.formats.delimited import looks_like_formula
from bench.tables.formats.netcdf import netcdf_bytes
from bench.tables.formats.sheet import Sheet
from bench.tables.formats.storage import file_bytes, format_of
from bench.tables.series.cubes import Cube
from bench.tables.series.labels import FILE
from bench.tables.words import counted, listed
from bench.tables.writing.datasets import groups_holding
from bench.tables.writing.rewrite import stacked, with_values
from bench.tables.writing.workbook_cells import with_native_cells

log = logging.getLogger("bench.impute")

_PICTURES = (".png", ".svg", ".pdf")
_ONE_TABLE = (".csv", ".tsv", ".txt", ".dat", ".gz", ".xlsx", ".parquet", ".pq")


@dataclass(frozen=True)
class Outputs:
    #: Where to write "filled", and any of "std", "lower", "upper" and "flags".
    tables: dict[str, Path]
    plot: Path | None
    model: Path | None
    inputs: Sequence[Path]
    report: Path | None = None
    totals: Path | None = None
    #: The folder of the draws, and their number.
    draws: Path | None = None
    count: int = 0

    @property
    def _others(self) -> list[Path]:
        """The files that are not shaped like the table."""
        return [path for path in (self.totals, self.plot, self.report, self.model) if path]

    def check_paths(self) -> None:
        self._check([*self.tables.values(), *self._others, *filter(None, [self.draws])])
        for path in self.tables.values():
            format_of(path)
        if self.totals:
            check_totals_path(self.totals)
        for file in self._others:
            if file.is_dir():
                raise InputError(f"{file} is a folder; give the name of a file to write")
        if self.plot and self.plot.suffix.lower() not in _PICTURES:
            raise InputError(f"--plot must end in one of {', '.join(_PICTURES)}")
        if self.report and self.report.suffix.lower() not in (".html", ".htm"):
            raise InputError("--report must end in .html")

    def _check(self, paths: list[Path]) -> None:
        for path in paths:
            if any(_same_file(path, source) for source in self.inputs):
                raise InputError(f"{path} is an input, and inputs are never overwritten; choose another name")
            if path.exists() and not path.is_file() and not path.is_dir():
                raise InputError(f"{path} is a device; give the name of a file to write")
            folder = next(parent for parent in path.absolute().parents if parent.exists())
            if not folder.is_dir() or not os.access(folder, os.W_OK):
                raise InputError(f"cannot write {path}: {folder} is not a folder that you may write to")
        if any(_same_file(*pair) for pair in combinations(paths, 2)):
            raise InputError("-o, --std, --plot and the other files to write must be different files")

    def _draw_paths(self, target: Readings) -> list[Path]:
        """Each draw is written as the filled table is."""
        if self.draws is None:
            return []
        filled = self.tables["filled"]
        if len(target.tables) == 1 and filled.is_dir():
            filled = Path(target.tables[0].sheet.file)
        return draw_paths(
            self.draws, self.count, "" if _is_folder(filled, target) else "".join(_ending(filled))
        )

    def check_fit(self, target: Readings, cube: Cube | None) -> None:
        """Refuse tables that their format cannot hold before the slow part, not after."""
        for draw in self._draw_paths(target):
            self._check([*self.tables.values(), *self._others, draw])
            for file in _files(draw, target) if cube is None and _is_folder(draw, target) else ():
                self._check([file])
        for path in self.tables.values():
            if (format_of(path) == "netcdf") != (cube is not None):
                raise InputError(
                    f"cannot write {path.name}: NetCDF is written from NetCDF, to a name ending in .nc"
                )
        if cube is not None:
            return
        for path in self.tables.values():
            files = _files(path, target)
            for file, members in files.items():
                if _is_folder(path, target):
                    self._check([file])
                sheets = [target.tables[i].sheet for i in members]
                if not _is_one_workbook(sheets, file):
                    _require_alike([target.tables[i] for i in members], file)
                if format_of(file) == "excel":
                    from bench.tables.formats.excel import check_size

                    for sheet in _as_written(sheets, target, file):
                        check_size(sheet)

    def warn_of_format(self, target: Readings) -> None:
        """Of what the formats to be written make of names and notes."""
        formats = {format_of(path) for path in self.tables.values()}
        names = {name for part in target.labels.parts for name in target.labels.parts[part].unique()}
        if formats & {"text", "zip"} and (risky := sorted(filter(looks_like_formula, names))):
            fate = "kept as in the input" if target.tables[0].sheet.dialect else "written with ' in front"
            log.warning(
                "a spreadsheet would take %s for a formula: %s; .xlsx keeps it as text", listed(risky), fate
            )
        sheets = [table.sheet for table in target.tables]
        stays_parquet = len(sheets) == 1 and sheets[0].original and sheets[0].original.arrow is not None
        if (
            "parquet" in formats
            and not stays_parquet
            and (lost := sum(len(one.notes_below()) for one in sheets))
        ):
            log.warning("Parquet has no place for %s of units, totals or notes", counted(lost, "row"))

    def write(self, filling: Filling, cube: Cube | None, said: Sequence[logging.LogRecord]) -> None:
        """`said` is what has been logged, for the report."""
        columns = {"filled": filling.bounded(rounded(filling, filling.values)), "flags": filling.flags}
        if filling.std is not None:
            columns["std"] = significant(filling.std, 4)
            for name, end in zip(("lower", "upper"), filling.interval(), strict=True):
                columns[name] = filling.bounded(rounded(filling, end)) if name in self.tables else end
        contents: dict[Path, bytes] = {}
        for name, path in self.tables.items():
            if name in columns:
                contents |= self._contents(
                    filling, cube, columns[name], path, name if name in ("std", "flags") else "readings"
                )
        for path, draw in zip(self._draw_paths(filling.target), filling.draws, strict=True):
            contents |= self._contents(
                filling, cube, filling.bounded(rounded(filling, draw)), path, "readings"
            )
        if self.totals and filling.totals is not None:
            contents[self.totals] = totals_bytes(filling.totals, self.totals)
        if self.plot:
            from bench.impute.plot import plot_bytes

            contents[self.plot] = plot_bytes(filling, self.plot.suffix.lower()[1:])
        if self.report:
            from bench.impute.page.content import page_bytes

            contents[self.report] = page_bytes(filling, said)
        with ExitStack() as stack:
            for path, content in contents.items():
                stack.enter_context(atomic_path(path.expanduser())).write_bytes(content)
            if self.model and filling.model:
                filling.model.save(self.model.expanduser())
        written = [path for name, path in self.tables.items() if name in columns]
        log.info("%s", filling.summary())
        drawn = [f"{counted(self.count, 'draw')} in {self.draws}"] * bool(self.draws)
        log.info("wrote %s", ", ".join(map(str, [*written, *self._others, *drawn])))
        if lacking := [str(path) for name, path in self.tables.items() if name not in columns]:
            raise BenchError(
                f"the filled table is written, but not {', '.join(lacking)}: there are no error bars"
            )

    def _contents(
        self, filling: Filling, cube: Cube | None, values: Floats, path: Path, content: str
    ) -> dict[Path, bytes]:
        target, same_times = filling.target, filling.target is filling.source
        if cube is not None and cube.file is not None:
            return {
                path: netcdf_bytes(cube.file, groups_holding(cube, filling.source, target, values, content))
            }
        first, are_readings = self.inputs[0], content == "readings"
        unchanged = are_readings and same_times and np.array_equal(values, target.values)
        if (
            unchanged
            and len({table.sheet.file for table in target.tables}) == 1
            and _ending(first) == _ending(path)
            and first.is_file()
            and not path.is_dir()
        ):
            return {path: first.read_bytes()}
        parts, contents = target.split(values), {}
        for file, members in _files(path, target).items():
            sheets = [_sheet(target.tables[i], parts[i], file, are_readings) for i in members]
            contents[file] = file_bytes(_as_written(sheets, target, file), file)
        if format_of(path) == "zip":
            return {
                path: zip_bytes({file.relative_to(path).as_posix(): raw for file, raw in contents.items()})
            }
        return contents


def _is_folder(path: Path, target: Readings) -> bool:
    several = len(target.tables) > 1 and path.suffix.lower() not in (*_ONE_TABLE, ".zip")
    if several and path.is_file():
        raise InputError(
            f"{path} is a file; for several tables, name a folder, or end the name in .zip or .csv"
        )
    return several or path.is_dir()


def _files(path: Path, target: Readings) -> dict[Path, list[int]]:
    """Which tables go into which file. In a folder or an archive, each keeps its own name."""
    if format_of(path) == "zip" or _is_folder(path, target):
        files: dict[Path, list[int]] = {}
        for i, table in enumerate(target.tables):
            files.setdefault(path / table.sheet.file, []).append(i)
        return files
    return {path: list(range(len(target.tables)))}


def _require_alike(tables: list[Table], path: Path) -> None:
    def form(table: Table) -> tuple[object, ...]:
        return table.sheet.headings, table.layout.time, table.times.date_order, table.sheet.dialect is None

    for table in tables[1:]:
        marks = {one.cells.decimal for one in (tables[0], table) if (one.values % 1 > 0).any()}
        if form(table) != form(tables[0]) or len(marks) > 1:
            one_file = len({one.sheet.file for one in tables}) == 1
            raise UnsettledError(
                f"{tables[0].sheet.name} and {table.sheet.name} are not written alike, so {path.name} cannot "
                f"hold both; name a folder to write to, or end the name in {'.xlsx' if one_file else '.zip'}",
                [{"sheet": one.sheet.tab} for one in tables] * one_file,
            )


def _is_one_workbook(sheets: list[Sheet], path: Path) -> bool:
    return format_of(path) == "excel" and len({sheet.file for sheet in sheets}) == 1


def _as_written(sheets: list[Sheet], target: Readings, path: Path) -> list[Sheet]:
    """The worksheets of one workbook stay apart. Other tables that share a file are stacked."""
    if len(sheets) == 1 or _is_one_workbook(sheets, path):
        return sheets
    if FILE not in target.labels.parts or len(sheets) < len(target.tables):
        return [stacked(sheets, None)]
    return [stacked(sheets, [target.labels.parts[FILE][own[0]] for own in target.numbers])]


def _sheet(table: Table, values: Floats, path: Path, are_readings: bool) -> Sheet:
    sheet = with_values(table, values, as_text=format_of(path) == "text", are_readings=are_readings)
    return with_native_cells(sheet, table) if format_of(path) == "excel" else sheet


def _same_file(one: Path, other: Path) -> bool:
    one, other = (Path(os.path.realpath(path.expanduser())) for path in (one, other))
    return one == other or (one.exists() and other.exists() and one.samefile(other))


def _ending(path: Path) -> list[str]:
    suffixes = [suffix.lower() for suffix in path.suffixes]
    return suffixes[-2:] if suffixes[-1:] == [".gz"] else suffixes[-1:]
