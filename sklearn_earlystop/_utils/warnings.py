"""Warnings that point at the user's own line."""

import inspect
import warnings


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first caller outside this package and scikit-learn."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sklearn"):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)
