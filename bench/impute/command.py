"""`python -m bench.impute`: messages for the terminal, and an exit code."""

import argparse
import gc
import io
import logging
import sys
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from bench.errors import BenchError, InputError
from bench.impute.arguments import build_parser, command_line
from bench.impute.catalogue import DEFAULT_COUNT, WHOLE
from bench.terminal import silence_stdout

log = logging.getLogger("bench.impute")

_OBJECTS_PER_COLLECTION = 20_000


class _Terminal(logging.Handler):
    """What needs a look is held back until the end, where it is seen."""

    def __init__(self) -> None:
        super().__init__()
        self.records: list[logging.LogRecord] = []

    def finish(self) -> None:
        for record in self.records:
            if record.levelno >= logging.WARNING:
                print(f"{record.levelname.lower()}: {record.getMessage()}", file=sys.stderr, flush=True)

    def emit(self, record: logging.LogRecord) -> None:
        self.records.append(record)
        if record.levelno < logging.WARNING:
            try:
                print(record.getMessage(), flush=True)
            except BrokenPipeError:  # As under `| head`. The files are still wanted.
                silence_stdout()


def process_main() -> int:
    """`main` as a whole process. Python would spend a sixth of a small fill on searching the libraries'
    objects for garbage: again and again as they load, and once more as it ends."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    code = main()
    gc.freeze()
    return code


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A terminal may lack the letters of a name.
    terminal, level = _Terminal(), log.level
    log.addHandler(terminal)
    log.setLevel(logging.INFO)
    try:
        _run(arguments, terminal.records)
    except (BenchError, OSError) as error:
        log.error("%s", error)
        return 1
    except MemoryError:
        log.error("out of memory; split the table by period, or use --method linear")
        return 1
    except KeyboardInterrupt:
        log.error("interrupted")
        return 130
    finally:
        terminal.finish()
        log.removeHandler(terminal)
        log.setLevel(level)
    return 0


def _sums_asked(arguments: argparse.Namespace) -> dict[str, Any]:
    """`Request.count` and `Request.per`."""
    settings = {}
    for output, name, default in (("draws", "count", DEFAULT_COUNT), ("totals", "per", WHOLE)):
        if getattr(arguments, output) is None and getattr(arguments, name) is not None:
            raise InputError(f"--{name} is for --{output}, which says where to write them")
        if getattr(arguments, output) is not None and getattr(arguments, name) is None:
            settings[name] = default
    return settings


def _run(arguments: argparse.Namespace, said: Sequence[logging.LogRecord]) -> None:
    from bench.impute.inputs import Inputs, gather
    from bench.impute.job import fill
    from bench.impute.outputs import Outputs
    from bench.impute.request import Request
    from bench.tables import ReadOptions, read_or_advise, read_readings
    from bench.tables.formats.netcdf import is_netcdf, open_netcdf
    from bench.tables.series.cubes import Cube

    given: dict[str, Any] = vars(arguments)
    with_std = any(given[name] for name in ("std", "lower", "upper", "plot", "report"))
    options = ReadOptions(**{field.name: given[field.name] for field in fields(ReadOptions)})
    settings = given | _sums_asked(arguments)
    request = Request(**{field.name: settings.get(field.name, with_std) for field in fields(Request)})
    tables = {"filled": arguments.output} | {
        name: given[name] for name in ("std", "lower", "upper", "flags") if given[name]
    }
    beside = [given[name] for name in ("coords", "edges", "at", "model") if given[name]]
    outputs = Outputs(
        tables, arguments.plot, arguments.save_model, [*arguments.input, *beside], arguments.report,
        arguments.totals, arguments.draws, request.count or 0,
    )  # fmt: skip
    outputs.check_paths()
    dataset = None
    if any(map(is_netcdf, arguments.input)):
        if len(arguments.input) > 1:
            raise InputError("give one NetCDF file at a time; join several with xarray first")
        dataset = open_netcdf(arguments.input[0])

    def read(options: ReadOptions) -> tuple[Inputs, Cube | None]:
        cube = None if dataset is None else Cube.of(dataset, options)
        source = cube.readings(options) if cube else read_readings(arguments.input, options)
        inputs = gather(source, options, request, cube.places(source) if cube else None)
        outputs.check_fit(inputs.target, cube)
        return inputs, cube

    def spell(working: ReadOptions) -> str:
        return command_line(
            given | dict.fromkeys(field.name for field in fields(ReadOptions)) | working.given()
        )

    inputs, cube = read_or_advise(read, options, spell)
    inputs.report()
    outputs.warn_of_format(inputs.target)
    filling = fill(inputs, request, keep_model=bool(arguments.save_model))
    filling.warn_if_idle()
    outputs.write(filling, cube, said)
