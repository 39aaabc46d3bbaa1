"""The command line of `python -m bench.impute`."""

import argparse
from pathlib import Path

from bench.impute.catalogue import AUTO, CANDIDATES, method_names

_EXAMPLES = """examples:
  python -m bench.impute readings.csv -o filled.csv
  python -m bench.impute readings.csv -o filled.csv --coords stations.csv --std std.csv --plot fill.png
  python -m bench.impute log.xlsx -o hourly.csv --step 1h --max-gap 6h --min 0 --missing=-9999"""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m bench.impute",
        usage="%(prog)s TABLE -o FILE [--coords FILE | --edges FILE] [--method NAME] [--std FILE] [options]",
        description="Fill the gaps in a table of sensor readings. The output keeps the table's layout\n"
        "and every known reading. The input is never changed.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("input", type=Path, metavar="TABLE", help="CSV, TSV, gzip, .xlsx or Parquet; wide or long")

    add = parser.add_argument_group("files to write").add_argument
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="the filled table; its ending sets the format",
    )
    add("--std", type=Path, metavar="FILE", help="the same table with each estimate's standard deviation")
    add("--plot", type=Path, metavar="FILE", help="a picture of the most-filled sensors: .png, .svg or .pdf")

    add = parser.add_argument_group("the graph (default: from the correlations between sensors)").add_argument
    add("--coords", type=Path, metavar="FILE", help="a row per sensor: name, and latitude, longitude or x, y")
    add(
        "--edges", type=Path, metavar="FILE", help="a row per link: two names, and maybe a weight or distance"
    )

    add = parser.add_argument_group("how to fill").add_argument
    methods = f"{', '.join(method_names())}; or {AUTO} (default): the best of {', '.join(CANDIDATES)}"
    add("--method", default=AUTO, metavar="NAME", help=f"{methods} on readings that are hidden for the test")
    add("--step", metavar="LENGTH", help="write regular times this far apart, such as 30s, 5min, 1h or 1d")
    add("--at", type=Path, metavar="FILE", help="write the times that this file lists")
    add("--denoise", action="store_true", help="replace the known readings by the smooth signal too")
    add(
        "--keep-spikes", action="store_true", help="learn from lone readings far outside a sensor's range too"
    )
    add("--min", type=float, metavar="X", help="no estimate is below this")
    add("--max", type=float, metavar="X", help="no estimate is above this")
    add("--max-gap", metavar="LENGTH", help="leave longer gaps empty")
    add("--seed", type=int, default=0, metavar="N", help="picks the hidden readings (default: 0)")

    add = parser.add_argument_group(
        "how to read the table (default: detected); COLUMN is a heading or a number"
    ).add_argument
    add("--layout", metavar="wide|long", help="a column per sensor, or a row per reading")
    add(
        "--time",
        action="append",
        metavar="COLUMN",
        help="the time; give it twice for a date and a time of day",
    )
    add("--sensor", metavar="COLUMN", help="the sensor names of a long table")
    add("--value", metavar="COLUMN", help="the readings of a long table")
    add("--ignore", action="append", metavar="COLUMN", help="copy this column as it is; may be repeated")
    add("--missing", action="append", metavar="CODE", help="marks a gap, such as -9999; may be repeated")
    add("--decimal", metavar="point|comma", help="the decimal mark, which settles 1,234")
    add("--dates", metavar="ORDER", help="day-first, month-first or year-first, which settles 03/04/2024")
    add(
        "--time-unit",
        metavar="UNIT",
        help="numeric times count s, ms, us or ns since 1970, or are a plain number",
    )
    add("--timezone", metavar="NAME", help="where local times were taken, such as Europe/Berlin")
    add("--separator", metavar="CHAR", help="one character, tab or space")
    add("--encoding", metavar="NAME", help="such as utf-8, utf-16 or cp1252")
    add("--sheet", metavar="NAME", help="the worksheet of an Excel file")
    add("--header-row", type=int, metavar="N", help="the row of headings, counted from 1; 0 for none")
    return parser
