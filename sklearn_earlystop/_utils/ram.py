"""Refuse work that cannot fit in memory before starting it."""

import os
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = (
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
)
_ASSUMED_BYTES = 16 * 2**30


class TooLargeError(MemoryError, ValueError):
    """A lack of memory that a different argument would avoid."""


def machine_bytes() -> int:
    """Return the memory of the machine, or of the container if that is less."""
    try:
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):  # Windows has no sysconf.
        return _ASSUMED_BYTES
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            total = min(total, int(Path(path).read_text()))
    return total


def require_ram(n_bytes: float, request: str, alternative: str) -> None:
    """Raise if `n_bytes` is more than half of the machine's memory."""
    total = machine_bytes()
    if n_bytes > total / 2:
        raise TooLargeError(
            f"{request} needs about {n_bytes / 1e9:,.1f} GB of memory, more than half "
            f"of this machine's {total / 1e9:,.1f} GB. {alternative}"
        )
