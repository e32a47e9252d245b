"""See through pipelines to the estimator at their end."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import check_array, get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from .._design import fingerprint, match_fingerprint
from .._utils.typing import Array, Attributes, MatrixLike
from .._utils.warnings import warn


def pipelines_of(model: BaseEstimator) -> list[Pipeline]:
    """List a pipeline, and any pipelines nested in its last step, from the outside in."""
    return [model, *pipelines_of(model[-1])] if isinstance(model, Pipeline) else []


def last_step(model: BaseEstimator) -> BaseEstimator:
    """Return the estimator at the end of a pipeline, or the model itself."""
    return last_step(model[-1]) if isinstance(model, Pipeline) else model


def last_step_prefix(model: BaseEstimator) -> str:
    """Return what comes before the last step's names in the model's parameters."""
    return "".join(f"{pipeline.steps[-1][0]}__" for pipeline in pipelines_of(model))


def transformers_of(model: BaseEstimator) -> list[BaseEstimator]:
    """List the steps before the last, in order."""
    steps = [step for pipeline in pipelines_of(model) for _, step in pipeline.steps[:-1]]
    return [step for step in steps if not (step is None or isinstance(step, str))]


def fit_transformers(
    model: BaseEstimator, X: MatrixLike, y: ArrayLike, metadata: Attributes
) -> MatrixLike:
    """Fit the steps before the last, in place, and return their output."""
    for pipeline in pipelines_of(model):
        if len(pipeline) > 1:
            # A pipeline's `memory` skips its last step, so that must not be a transformer.
            head = pipeline[:]
            last = pipeline.steps[-1]
            names = set()
            head.steps = [*pipeline.steps[:-1], (last[0], "passthrough")]
            if metadata and get_config()["enable_metadata_routing"]:
                names = get_routing_for_object(head).consumes(
                    "fit_transform", list(metadata)
                )
            X = head.fit_transform(X, y, **{name: metadata[name] for name in names})
            pipeline.steps = [*head.steps[:-1], last]
    return X


def adopt_transformers(model: BaseEstimator, fitted: BaseEstimator) -> None:
    """Give a model the fitted steps of another that differs in its last step alone."""
    for pipeline, source in zip(pipelines_of(model), pipelines_of(fitted), strict=True):
        pipeline.steps = [*source.steps[:-1], pipeline.steps[-1]]


def transform(model: BaseEstimator, X: MatrixLike) -> MatrixLike:
    """Return what the last step of a fitted model would be given."""
    for step in transformers_of(model):
        X = step.transform(X)
    return X


def was_fitted_inexactly_on(model: BaseEstimator, X: MatrixLike, y: ArrayLike) -> bool:
    """Tell whether the steps were fitted on X, and transformed it otherwise meanwhile.

    Cross-fitted encoders and randomised decompositions do. The caller has recognised y.
    """
    if not transformers_of(model):
        return False
    positions = np.arange(np.shape(y)[0], dtype=np.float64)

    def agree(*outputs: MatrixLike) -> bool:
        one, other = (
            check_array(o, accept_sparse="csr", dtype=np.float64) for o in outputs
        )
        return match_fingerprint(fingerprint(one, positions), other, positions) == "same"

    def refit() -> tuple[MatrixLike, MatrixLike]:
        copy = clone(model)
        return fit_transformers(copy, X, y, {}), transform(copy, X)

    in_fit, afterwards = refit()
    if agree(in_fit, afterwards):
        return False
    # Steps that learn something else every time leave only y to go by.
    return agree(afterwards, transform(model, X)) or not agree(afterwards, refit()[1])


def output_names(model: BaseEstimator, names: Array | None = None) -> Array | None:
    """Return the names of the last step's features, if the earlier steps know them."""
    try:
        for step in transformers_of(model):
            names = np.asarray(step.get_feature_names_out(names), dtype=object)
    except Exception:  # Names are a courtesy, and a user's step may raise anything.
        return None
    if names is None or names.ndim != 1:
        return None
    if len(names) != getattr(last_step(model), "n_features_in_", len(names)):
        return None
    return np.array([str(name) for name in names], dtype=object)


def _reads_target(step: BaseEstimator) -> bool:
    parts = {"": step} | (step.get_params(deep=True) if hasattr(step, "get_params") else {})
    # IterativeImputer's regressor is fitted to other columns of X, and never to y.
    # A frozen step is not fitted at all.
    exempt = tuple(
        name and f"{name}__"
        for name, part in parts.items()
        if hasattr(part, "imputation_order") or isinstance(part, FrozenEstimator)
    )
    return any(
        # SelectKBest and its kin do not declare y, as their score might not need it.
        hasattr(part, "score_func") or get_tags(part).target_tags.required
        for name, part in parts.items()
        if isinstance(part, BaseEstimator) and not f"{name}__".startswith(exempt)
    )


def with_last_step(model: BaseEstimator, final: BaseEstimator) -> BaseEstimator:
    """Return a model that has this one's transformers, and ends in `final`."""
    if not isinstance(model, Pipeline):
        return final
    other = model[:]
    name, last = model.steps[-1]
    other.steps = [*model.steps[:-1], (name, with_last_step(last, final))]
    return other


def leaky_steps(model: BaseEstimator) -> tuple[str, ...]:
    """Name the steps before the last that read y."""
    return tuple(type(s).__name__ for s in transformers_of(model) if _reads_target(s))


def warn_of_leaks(model: BaseEstimator) -> None:
    """Warn if a step before the last reads y."""
    leaky = leaky_steps(model)
    if leaky:
        warn(
            f"The pipeline step {', '.join(leaky)} reads y, which leaks into a risk "
            "estimated from a single fit and makes it too low. Remove the step, or "
            "evaluate the pipeline by cross-validation."
        )
