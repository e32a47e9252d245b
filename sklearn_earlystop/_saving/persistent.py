"""The fitted state of an estimator: replaced at once, and versioned in pickles."""

from sklearn.base import BaseEstimator

from .._utils.state import unfitted_state
from .._utils.typing import Attributes
from . import migrations
from .plain import record_from_plain, record_to_plain


def replace_fitted(estimator: BaseEstimator, fitted: Attributes) -> None:
    """Give an estimator these fitted attributes, and none of its earlier ones."""
    # One assignment, which Ctrl-C cannot split.
    estimator.__dict__ = unfitted_state(estimator) | fitted


class PersistentEstimator(BaseEstimator):
    """An estimator whose pickles hold arrays, plain values and public classes only."""

    def __getstate__(self) -> Attributes:
        state = {**super().__getstate__(), "_format_version": migrations.FORMAT_VERSION}
        if "_record" in state:
            state["_record"] = record_to_plain(state["_record"])
        return state

    def __setstate__(self, state: Attributes) -> None:
        lineage = {kind.__name__ for kind in type(self).__mro__}
        state = migrations.migrate(state, lineage)
        if "_record" in state:
            state["_record"] = record_from_plain(state["_record"])
        super().__setstate__(state)
