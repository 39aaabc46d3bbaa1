"""How large a table may be. Each limit is checked before the memory that it guards is taken."""

from bench.errors import TooLargeError

MAX_BYTES = 1_000_000_000
MAX_CELLS = 50_000_000
MAX_SENSORS = 200_000
MAX_OUTPUT_CELLS = 50_000_000


def require_at_most(count: float, limit: int, what: str, way_out: str) -> None:
    if count > limit:
        raise TooLargeError(f"too many {what}: {count:,.0f}, and the limit is {limit:,}. {way_out}")


def check_bytes(count: int, name: str) -> None:
    require_at_most(count, MAX_BYTES, f"bytes in {name}, unpacked", "Split the file by period.")


def check_cells(count: int, name: str) -> None:
    require_at_most(count, MAX_CELLS, f"cells in {name}", "Split the table by period.")


def check_density(cells: int, stored: int, name: str) -> None:
    """One very long row would make a small file a huge table of blanks."""
    way_out = "A few rows are far longer than the others; check --separator, or remove them."
    require_at_most(cells, max(20 * stored, 5_000_000), f"blank cells in {name}", way_out)


def check_sensors(count: int, name: str) -> None:
    require_at_most(count, MAX_SENSORS, f"series in {name}", "Check --layout and --sensor, or split it.")


def check_output(count: float) -> None:
    require_at_most(count, MAX_OUTPUT_CELLS, "output cells", "Use a longer --step, or fewer times.")
