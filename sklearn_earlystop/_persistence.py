"""The fitted state of an estimator: replaced at once, and versioned in pickles."""

from collections.abc import Callable
from typing import Any

from sklearn.base import BaseEstimator

FORMAT_VERSION = 1
# Each turns the state of its version into that of the next.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}


class PersistentEstimator(BaseEstimator):
    """An estimator that is fitted wholly or not at all, and whose pickles last.

    Fitted state holds arrays, plain values and public classes only.
    """

    def _replace_fitted(self, fitted: dict[str, Any]) -> None:
        parameters = self.get_params(deep=False)
        kept = {
            name: value
            for name, value in vars(self).items()
            if name in parameters or name.startswith("_") or not name.endswith("_")
        }
        self.__dict__ = kept | fitted  # One assignment, which Ctrl-C cannot split.

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This pickle has format version {version}, but the installed "
                f"sklearn_earlystop reads up to {FORMAT_VERSION}. Upgrade the package."
            )
        for old_version in range(version, FORMAT_VERSION):
            state = MIGRATIONS[old_version](state)
        super().__setstate__(state)
