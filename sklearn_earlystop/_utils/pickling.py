"""Pickles name public modules alone, so that private ones are free to move."""

import copyreg
import importlib
from functools import partial
from typing import Any

from .._utils.typing import Attributes


def blank_instance(module: str, name: str) -> Any:
    """Make an instance of a public class, for a pickle to fill."""
    cls = getattr(importlib.import_module(module), name)
    return cls.__new__(cls)


# Pickles find it as `sklearn_earlystop._blank_instance`, a name that must stay.
blank_instance.__module__ = __name__.partition(".")[0]
blank_instance.__qualname__ = blank_instance.__name__ = "_blank_instance"


def _reduce(module: str, instance: Any) -> tuple[Any, ...]:
    return blank_instance, (module, type(instance).__name__), instance.__getstate__()


def pickle_as_public(namespace: Attributes) -> None:
    """Have everything in a module's ``__all__`` pickled under that module's name."""
    module = namespace["__name__"]
    for name in namespace["__all__"]:
        value = namespace[name]
        if isinstance(value, type):
            # Changing a class's `__module__` would hide its source from `inspect`.
            copyreg.pickle(value, partial(_reduce, module))
        elif callable(value):
            value.__module__ = module
