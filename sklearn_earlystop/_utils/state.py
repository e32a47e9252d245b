"""Tell an estimator's settings from what it has learnt."""

from typing import Any


def unfitted_state(estimator: Any) -> dict[str, Any]:
    """Return the estimator's attributes, without the public ones that a fit gave it."""
    parameters = estimator.get_params(deep=False)
    return {
        name: value
        for name, value in vars(estimator).items()
        if name in parameters or name.startswith("_") or not name.endswith("_")
    }
