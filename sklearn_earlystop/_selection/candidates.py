"""Turn a parameter grid into candidates."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from sklearn.base import BaseEstimator, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import ParameterGrid

from .._estimators import IterativeEstimator, alpha_name
from .._utils.checks import is_option
from .._utils.ram import require_ram
from .._utils.typing import Attributes
from .pipelines import last_step, last_step_prefix

# A setting, its row of results and a short risk path take at least this.
_CANDIDATE_BYTES = 2000


def split_setting(base: BaseEstimator, params: Attributes) -> tuple[Any, Attributes]:
    """Return the model that a setting starts from, and the parameters to give it.

    The key "estimator" replaces the base, unless that has a step of this name.
    """
    if "estimator" not in params or "estimator" in getattr(base, "named_steps", ()):
        return base, params
    return params["estimator"], {k: v for k, v in params.items() if k != "estimator"}


def build_model(base: BaseEstimator, params: Attributes) -> BaseEstimator:
    """Return a new model with this setting."""
    base, params = split_setting(base, params)
    model = clone(base).set_params(**clone(params, safe=False))
    final = last_step(model)
    if not isinstance(final, IterativeEstimator):
        hint = ""
        if isinstance(final, TransformedTargetRegressor):
            hint = " Put the search inside the TransformedTargetRegressor instead."
        raise ValueError(
            "EarlyStoppingCV needs an IterativeRegressor or a classifier of "
            "sklearn_earlystop, or a Pipeline that ends in one; got "
            f"{type(final).__name__}.{hint}"
        )
    return model


def alpha_key(model: BaseEstimator) -> str | None:
    """Return the name of the model's alpha, if it has one."""
    name = alpha_name(last_step(model))
    return name and last_step_prefix(model) + name


def _as_grids(param_grid: Any) -> list[Mapping[str, Any]]:
    grids = [param_grid] if isinstance(param_grid, Mapping) else param_grid
    if not (isinstance(grids, list | tuple) and grids) or not all(
        isinstance(grid, Mapping) for grid in grids
    ):
        raise ValueError(
            f'param_grid must be "auto", a dict or a list of dicts; got {param_grid!r}.'
        )
    return list(grids)


def _require_room(grids: list[Mapping[str, Any]]) -> None:
    lists = [[v for v in grid.values() if not isinstance(v, str)] for grid in grids]
    count = sum(math.prod(float(len(values)) for values in grid) for grid in lists)
    require_ram(
        count * _CANDIDATE_BYTES,
        f"A param_grid of {count:,.0f} settings",
        "Use fewer values, or RandomizedSearchCV with risk_scorer and NoSplit.",
    )


def expand_grid(
    base: BaseEstimator, param_grid: Any
) -> list[tuple[Attributes, str | None]]:
    """List the settings to try, each with the name of an alpha to walk, if any."""
    if is_option(param_grid, "auto"):
        return [({}, alpha_key(build_model(base, {})))]
    grids = _as_grids(param_grid)
    listed = [
        ParameterGrid({k: v for k, v in grid.items() if not is_option(v, "auto")})
        for grid in grids
    ]
    _require_room(grids)
    settings = []
    for grid, combinations in zip(grids, listed, strict=True):
        walked = [key for key, values in grid.items() if is_option(values, "auto")]
        for params in combinations:
            key = alpha_key(build_model(base, params)) if walked else None
            alphas = [key] if key else [name for name in walked if name.endswith("alpha")]
            if walked != alphas:
                raise ValueError(
                    f'Only alpha can have the automatic grid "auto"; put the '
                    f"values of {walked} in lists."
                )
            settings.append((params, key))
    return settings


def kinds_of_model(base: BaseEstimator, param_grid: Any) -> list[BaseEstimator]:
    """List models that between them hold each estimator and step in the grid.

    They are to be looked at, not changed. A wrong grid is left for ``fit`` to report.
    """
    models = []
    with suppress(ValueError, TypeError, AttributeError):
        for grid in [{}] if is_option(param_grid, "auto") else _as_grids(param_grid):
            steps = {
                key: values
                for key, values in grid.items()
                if isinstance(values, list | tuple)
                and any(hasattr(v, "fit") for v in values)
            }
            first = {key: values[0] for key, values in steps.items()}
            others = [first | {k: v} for k, values in steps.items() for v in values[1:]]
            models += [build_model(base, s) if s else base for s in (first, *others)]
    return models or [base]
