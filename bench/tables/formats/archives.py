"""Read and write zip files of tables."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import TypeVar

from bench.errors import InputError
from bench.tables import limits
from bench.tables.choices import UnsettledError
from bench.tables.words import listed, quoted

A = TypeVar("A")
B = TypeVar("B")

_NO_TABLE = re.compile(
    r"(^|/)(\.[^./]|__MACOSX/|readme|licen[cs]e)|\.(pdf|html?|md|docx?|png|jpe?g|json|xml|names|py|r)$",
    re.IGNORECASE,
)


def is_workbook(raw: bytes) -> bool:
    """A workbook is a zip file too. One that cannot be opened is left to the reader of workbooks."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return True


def read_members(raw: bytes, name: str, wanted: Sequence[str]) -> dict[str, bytes]:
    """The tables in an archive by their paths, or those that match these names or patterns."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            names = [member.filename for member in members]
            for pattern in wanted:
                if not any(_matches(path, pattern) for path in names):
                    raise InputError(f"--member: {name} has no {quoted(pattern)}; it has {listed(names)}")
            members = [
                member
                for member in members
                if any(_matches(member.filename, pattern) for pattern in wanted)
                or not (wanted or _NO_TABLE.search(member.filename))
            ]
            if not members:
                raise InputError(f"{name} holds no table; it has {listed(names) or 'no files'}")
            limits.check_bytes(sum(member.file_size for member in members), name)
            return {member.filename: archive.read(member) for member in members}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError) as error:
        raise InputError(f"{name} is a damaged or encrypted zip file ({error}); unpack it first") from None


def read_each(read: Callable[[A], B], items: Sequence[A], members: Sequence[str | None]) -> list[B]:
    """An archive may hold notes and lists of stations too, so leaving out what fails is proposed."""
    results, good, first = [], [], None
    for item, member in zip(items, members, strict=True):
        try:
            results.append(read(item))
            good.append(member)
        except InputError as error:
            if member is None or len(items) == 1:
                raise
            first = first or error
    if first is None:
        return results
    proposals = list(getattr(first, "proposals", ()))
    if good and None not in good:  # Another time would change how those are read too.
        proposals = [
            *(proposal for proposal in proposals if "time" not in proposal),
            {"member": list(dict.fromkeys(good))},
        ]
    raise UnsettledError(f"{first}. --member picks the archive's tables", proposals)


def _matches(path: str, pattern: str) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for name in (path, PurePosixPath(path).name))


def zip_bytes(members: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
