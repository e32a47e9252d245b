"""Late imports of optional dependencies."""

import importlib
from typing import Any


def install_hint(package: str, extra: str) -> str:
    """Say how to install an optional dependency."""
    return (
        f"Install it with `pip install {package}`, or install this package with its "
        f"extra: sklearn_earlystop[{extra}]."
    )


def require(module: str, *, extra: str) -> Any:
    """Import an optional module, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}. {install_hint(package, extra)}"
        ) from error
