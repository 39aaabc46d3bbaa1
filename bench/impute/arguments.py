"""The command line of `python -m bench.impute`."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from bench.impute.catalogue import AUTO, DEFAULT_COUNT, KINDS, method_names
from bench.terminal import as_typed

#: Characters. The names of hundreds of files would push an error's cause off the screen.
_LONGEST_INPUTS = 400
_EXAMPLES = """examples:
  python -m bench.impute readings.csv -o filled.csv
  python -m bench.impute readings.csv -o filled.csv --coords stations.csv --std std.csv --plot fill.png
  python -m bench.impute log.xlsx -o hourly.csv --step 1h --max-gap 6h --min 0 --missing=-9999
  python -m bench.impute rain.csv -o filled.csv --estimate mean --totals totals.csv --per 1month
  python -m bench.impute stations/*.csv -o filled --flags flags --save-model model.npz
  python -m bench.impute june/*.csv -o june_filled --model model.npz"""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=as_typed("python -m bench.impute"),
        usage="%(prog)s TABLE... -o FILE [--coords FILE | --edges FILE] [--method NAME] [options]",
        description="Fill the gaps in a table of sensor readings. The output keeps the table's layout\n"
        "and every known reading. The input is never changed.",
        epilog=as_typed(_EXAMPLES),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("input", type=Path, nargs="+", metavar="TABLE", help="CSV, TSV, gzip, zip, .xlsx, Parquet or NetCDF")

    add = parser.add_argument_group("files to write").add_argument
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="the filled table; its ending sets the format. For several: a folder, a .zip or one table",
    )
    add("--std", type=Path, metavar="FILE", help="the same table with each estimate's standard deviation")
    add("--lower", type=Path, metavar="FILE", help="the same with the lower ends of the 90%% intervals")
    add("--upper", type=Path, metavar="FILE", help="the same with their upper ends")
    add("--flags", type=Path, metavar="FILE", help="the same with 1 in each filled cell, and 0 at a reading")
    add("--totals", type=Path, metavar="FILE", help="each series' sum and mean, with a 90%% interval")
    add("--per", metavar="STEP", help="the period of the totals: 1d, 1month, 1y and so on, or all (default)")
    add("--draws", type=Path, metavar="FOLDER", help="complete tables, each a plausible truth")
    add("--count", type=int, metavar="N", help=f"how many of them (default: {DEFAULT_COUNT})")
    add("--save-model", type=Path, metavar="FILE", help="what was learned, for --model")
    add("--report", type=Path, metavar="FILE", help="an offline .html page on which to check the fill")
    add("--plot", type=Path, metavar="FILE", help="a picture of the most-filled sensors: .png, .svg or .pdf")

    add = parser.add_argument_group("the graph (default: from the correlations between sensors)").add_argument
    add("--coords", type=Path, metavar="FILE", help="a row per sensor: name, and latitude, longitude or x, y")
    add(
        "--edges", type=Path, metavar="FILE", help="a row per link: two names, and maybe a weight or distance"
    )

    add = parser.add_argument_group("how to fill").add_argument
    methods = ", ".join(name for name in method_names() if name != AUTO)
    add(
        "--method",
        default=AUTO,
        metavar="NAME",
        help=f"{AUTO} (default) blends what does best on hidden readings; or {methods}",
    )
    add(
        "--estimate", metavar="mean|median", help="means add up to what is expected (default: typical values)"
    )
    add("--minutes", type=float, metavar="N", help="the work that auto may spend (default: 1)")
    add("--model", type=Path, metavar="FILE", help="fill with a saved model, and tune nothing")
    add("--step", metavar="LENGTH", help="write regular times this far apart: 30s, 5min, 1h, 1d, 1month, 1y")
    add("--at", type=Path, metavar="FILE", help="write the times that this file lists")
    add("--keep-rows", action="store_true", help="with --step or --at, write the table's own rows too")
    add("--denoise", action="store_true", help="replace the known readings by the smooth signal too")
    add("--keep-spikes", action="store_true", help="learn from suspect readings too, such as spikes")
    add("--replace-suspects", action="store_true", help="fill suspect readings like gaps, and flag them 2")
    add(
        "--min",
        action="append",
        metavar="[NAME=]X",
        help="no estimate is below this, in all series or in one",
    )
    add("--max", action="append", metavar="[NAME=]X", help="no estimate is above this")
    add("--kind", action="append", metavar="[NAME=]KIND", help=f"the possible values: {', '.join(KINDS)}")
    add("--inside", action="store_true", help="fill only between each series' first and last reading")
    add("--max-gap", metavar="LENGTH", help="leave longer gaps empty")
    add("--fill-all", action="store_true", help="guess at the gaps too for which there is no evidence")
    add("--seed", type=int, default=0, metavar="N", help="picks the hidden readings (default: 0)")

    add = parser.add_argument_group(
        "how to read the table (default: detected); COLUMN is a heading or a number"
    ).add_argument
    add(
        "--layout",
        metavar="wide|long|across",
        help="a column per sensor, a row per reading, or a column per time",
    )
    add(
        "--time",
        action="append",
        metavar="COLUMN",
        help="the time; once for each of its columns, or 0 for none",
    )
    add(
        "--sensor",
        action="append",
        metavar="COLUMN",
        help="names the series of a long table; may be repeated",
    )
    add("--value", action="append", metavar="COLUMN", help="a column to fill; may be repeated")
    add("--ignore", action="append", metavar="COLUMN", help="copy this column as it is; may be repeated")
    add(
        "--missing",
        action="append",
        metavar="[NAME=]CODE",
        help="marks a gap, such as -9999; may be repeated",
    )
    add("--repeats", metavar="mean", help="many rows of one series and time do belong together")
    add("--files", metavar="sensors|periods", help="what several files with the same columns are")
    add(
        "--member",
        action="append",
        metavar="NAME",
        help="a table in a zip file, or a pattern, and may be repeated; or a NetCDF group",
    )
    add("--decimal", metavar="point|comma", help="the decimal mark, which settles 1,234")
    add("--dates", metavar="ORDER", help="day-first, month-first or year-first, which settles 03/04/2024")
    add(
        "--time-unit",
        metavar="UNIT",
        help="numeric times count s, ms, us or ns since 1970, or are a date serial or a plain number",
    )
    add("--timezone", metavar="NAME", help="where local times were taken, such as Europe/Berlin")
    add("--separator", metavar="CHAR", help="one character, tab or space")
    add("--encoding", metavar="NAME", help="such as utf-8, utf-16 or cp1252")
    add("--sheet", metavar="NAME", help="the one worksheet to fill and write (default: all)")
    add("--header-row", type=int, metavar="N", help="the row of headings, counted from 1; 0 for none")
    return parser


def command_line(settings: dict[str, Any]) -> str:
    """The command that gives these parsed arguments, quoted for a shell."""
    parser = build_parser()
    words = [f"./{path}" if str(path).startswith("-") else str(path) for path in settings["input"]]
    if len(words) > 3 and len(" ".join(words)) > _LONGEST_INPUTS:
        words = [words[0], "...", words[-1]]
    for name, setting in settings.items():
        if name == "input" or setting is None or setting == parser.get_default(name):
            continue
        flag = "-o" if name == "output" else "--" + name.replace("_", "-")
        for value in setting if isinstance(setting, list | tuple) else [setting]:
            text = str(value)
            words += [flag] if value is True else [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return f"{parser.prog} {shlex.join(words)}"
