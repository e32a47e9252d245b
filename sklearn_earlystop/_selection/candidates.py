"""Turn a parameter grid into candidates."""

from collections.abc import Mapping
from typing import Any

from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import ParameterGrid

from .._estimators import IterativeRegressor, alpha_name
from .._utils.checks import is_option
from .pipelines import last_step, last_step_prefix


def build_model(base: Any, params: dict[str, Any]) -> Any:
    """Return a new model with these parameters; the key "estimator" replaces the base."""
    params = clone(params, safe=False)
    model = clone(params.pop("estimator", base)).set_params(**params)
    final = last_step(model)
    if not isinstance(final, IterativeRegressor):
        hint = ""
        if isinstance(final, TransformedTargetRegressor):
            hint = " Put the search inside the TransformedTargetRegressor instead."
        raise ValueError(
            "EarlyStoppingCV needs an IterativeRegressor of sklearn_earlystop, or a "
            f"Pipeline that ends in one; got {type(final).__name__}.{hint}"
        )
    return model


def alpha_key(model: Any) -> str | None:
    """Return the name of the model's alpha, if it has one."""
    name = alpha_name(last_step(model))
    return name and last_step_prefix(model) + name


def expand_grid(base: Any, param_grid: Any) -> list[tuple[dict[str, Any], str | None]]:
    """List the settings to try, each with the name of an alpha to walk, if any."""
    if is_option(param_grid, "auto"):
        return [({}, alpha_key(build_model(base, {})))]
    grids = [param_grid] if isinstance(param_grid, Mapping) else param_grid
    if not (isinstance(grids, list | tuple) and grids) or not all(
        isinstance(grid, Mapping) for grid in grids
    ):
        raise ValueError(
            f'param_grid must be "auto", a dict or a list of dicts; got {param_grid!r}.'
        )
    settings = []
    for grid in grids:
        walked = [key for key, values in grid.items() if is_option(values, "auto")]
        for params in ParameterGrid({k: v for k, v in grid.items() if k not in walked}):
            key = alpha_key(build_model(base, params)) if walked else None
            alphas = [key] if key else [name for name in walked if name.endswith("alpha")]
            if walked != alphas:
                raise ValueError(
                    f'Only alpha can have the automatic grid "auto"; put the '
                    f"values of {walked} in lists."
                )
            settings.append((params, key))
    return settings
