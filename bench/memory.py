"""How much memory this process may use."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

#: Assumed only where the system does not tell.
_FALLBACK_BYTES = 8e9


@cache  # Every small solve asks.
def memory_limit(root: Path = Path("/")) -> float:
    """In bytes: the machine's memory, or if less, the limit of a container, a Slurm job or `ulimit`."""
    return min([_installed(), *_cgroup_limits(root), *_ulimits(root)])


def _installed() -> float:
    with suppress(AttributeError, ValueError, OSError):
        if sys.platform == "win32":
            total = _on_windows()
        else:
            total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if total > 0:
            return float(total)
    return _FALLBACK_BYTES


class _MemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


def _on_windows() -> int:
    status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
    ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status))  # type: ignore[attr-defined]
    return status.total_physical


def _cgroup_limits(root: Path) -> Iterator[float]:
    """Those of this process's control group and of all above it: Slurm limits the job, not its task."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        lines = ["0::/"]
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:  # Version 2.
            mount, name = root / "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):
            mount, name = root / "sys/fs/cgroup/memory", "memory.limit_in_bytes"
        else:
            continue
        group = PurePosixPath(path.lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # Not mounted here, or "max".
                yield float((mount / level / name).read_text())


def _ulimits(root: Path) -> Iterator[float]:
    """These count address space, much of which libraries and threads reserve and never use."""
    if sys.platform != "win32":
        import resource

        status = {}
        with suppress(OSError):
            lines = (root / "proc/self/status").read_text(errors="replace").splitlines()
            status = {line.split(":")[0]: 1024 * float(line.split()[1]) for line in lines if line[:2] == "Vm"}
        for kind, taken in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - max(status.get(taken, 0.0) - status.get("VmRSS", 0.0), 0.0)
