"""Refuse work that cannot fit in RAM, before starting it where that can be known."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# Any machine has room for this, so small fits read no files.
_TRIFLE = 2**24


class TooLargeError(MemoryError, ValueError):
    """A lack of RAM that a different argument would avoid."""


def _windows_bytes() -> float:
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its own size, then the physical memory, then six other words.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            return status[1]
    return math.inf


def _limit_files() -> Iterator[Path]:
    """List where the control groups of this process, and all above, keep their limits.

    A container sees its own group as the root; a job of Slurm or systemd does not.
    """
    groups = {}
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups.update(dict.fromkeys(controllers.split(","), path))
    for controller, name in [("", "memory.max"), ("memory", "memory.limit_in_bytes")]:
        group = PurePosixPath(groups.get(controller, "").lstrip("/"))
        yield from (_CGROUPS / controller / g / name for g in (group, *group.parents))


def machine_bytes() -> float:
    """Return the RAM of the machine, or a lower limit on this job; infinity if unknown."""
    try:
        pages = os.sysconf("SC_PHYS_PAGES")
        total = pages * os.sysconf("SC_PAGE_SIZE") if pages > 0 else math.inf
    except (AttributeError, OSError, ValueError):
        return _windows_bytes()
    for path in _limit_files():
        with suppress(OSError, ValueError):  # Without a limit, it is absent or says "max".
            total = min(total, int(path.read_text()))
    return total


def require_ram(n_bytes: float, request: str, alternative: str) -> None:
    """Raise if `n_bytes` is more than half of the RAM."""
    if n_bytes > _TRIFLE and n_bytes > (total := machine_bytes()) / 2:
        raise TooLargeError(
            f"{request} needs about {n_bytes / 1e9:,.1f} GB of memory, more than half "
            f"of the {total / 1e9:,.1f} GB that this process can use. {alternative}"
        )
