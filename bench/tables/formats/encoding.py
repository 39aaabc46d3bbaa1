"""From bytes to text."""

import codecs
import re

from bench.errors import InputError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
BOM = "\ufeff"


def decode(raw: bytes, name: str, encoding: str | None) -> tuple[str, str, bool]:
    """The text, its encoding, and whether it began with a byte-order mark."""
    marked = next((codec for codec in _MARKED if raw.startswith(BOM.encode(codec))), None)
    try:
        codec = marked or (codecs.lookup(encoding).name.removesuffix("-sig") if encoding else _detect(raw))
        text = raw.decode(codec)
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is not known; try utf-8, utf-16 or cp1252") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line} is not {error.encoding} text; mend it, or name the encoding with --encoding"
        ) from None
    if "\0" in text:
        raise InputError(f"{name} is not a text table; the formats are CSV, TSV, gzip, .xlsx and Parquet")
    return text.lstrip(BOM), codec, marked is not None


def _detect(raw: bytes) -> str:
    start = raw[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in start or _decodes(raw, "utf-8"):
        return "utf-8" if _decodes(raw, "utf-8") else "latin-1"
    # One bad byte in UTF-8 would otherwise garble every accent, and split a sensor in two.
    lenient = raw[:1_000_000].decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
        return "utf-8"
    # A table has too few letters for statistics to tell Western code pages apart, and Western text has
    # its accents one or two at a time. Longer runs are words in another script.
    if not re.search(rb"[\xa1-\xff]{4}|(?:[\x81-\x9f].){3}", raw) and _decodes(raw, "cp1252"):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = [line for line in raw[:1_000_000].splitlines() if not line.isascii()]
    guess = from_bytes(b"\n".join(lines), cp_exclusion=["utf_16", "utf_16_le", "utf_16_be"]).best()
    return guess.encoding if guess else "cp1252"


def _decodes(raw: bytes, codec: str) -> bool:
    try:
        raw.decode(codec)
    except UnicodeError:
        return False
    return True
