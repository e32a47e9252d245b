"""The methods of the self-tuning estimators, which differ by taking an offset."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._inference import EarlyRejectionResult, InferenceResult
from .._utils.callbacks import with_callbacks
from .._utils.typing import Array, MatrixLike, Selection
from .base import IterativeEstimator
from .fitted import run_of

Method = TypeVar("Method", bound=Callable)

_ENTRY = """offset : array-like of shape (n_samples,), default=None
    Added to the linear predictor, as the log of an exposure is. A model that was
    fitted with one needs one to predict. Not for three or more classes."""


def documented_as(plain: Callable) -> Callable[[Method], Method]:
    """Give a method the docstring of its kin that takes no offset, with that added."""

    def document(method: Method) -> Method:
        text = inspect.getdoc(plain) or ""
        end = "\n**params" if "\n**params" in text else "\n\nReturns\n"
        method.__doc__ = text.replace(end, f"\n{_ENTRY}{end}")
        return method

    return document


class OffsetMixin(IterativeEstimator):
    """The methods that all of them have."""

    @with_callbacks
    @documented_as(IterativeEstimator.fit)
    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        return self._fit(X, y, sample_weight, groups, offset, params)

    @documented_as(IterativeEstimator.predict)
    def predict(
        self,
        X: MatrixLike,
        iteration: int | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Array:
        return self._predictions(self._predictor(X, iteration, offset))

    @documented_as(IterativeEstimator.staged_predict)
    def staged_predict(
        self, X: MatrixLike, *, offset: ArrayLike | None = None
    ) -> Iterator[Array]:
        return self._staged_predictions(X, offset)

    def _scored_predictions(self, X: MatrixLike, offset: ArrayLike | None) -> Array:
        # A subclass may override predict without knowing of offsets.
        return self.predict(X) if offset is None else self.predict(X, offset=offset)

    def _check_training_offset(self, offset: ArrayLike | None) -> None:
        kept = run_of(self).offset
        if offset is not None and (
            kept is None
            or np.size(offset) != len(kept)
            or not np.allclose(np.ravel(offset), kept)
        ):
            raise ValueError(
                "offset is not the one given to fit. Leave it out; the estimator keeps "
                "that one."
            )

    @documented_as(IterativeEstimator.inference)
    def inference(
        self,
        X: MatrixLike | None = None,
        y: ArrayLike | None = None,
        *,
        iteration: int | None = None,
        features: Selection = None,
        precision: Any = ...,
        X_unlabeled: MatrixLike | None = None,
        variance: str = "auto",
        offset: ArrayLike | None = None,
    ) -> InferenceResult:
        self._check_training_offset(offset)
        return super().inference(
            X,
            y,
            iteration=iteration,
            features=features,
            precision=precision,
            X_unlabeled=X_unlabeled,
            variance=variance,
        )

    @documented_as(IterativeEstimator.early_rejection)
    def early_rejection(
        self,
        X: MatrixLike,
        y: ArrayLike,
        *,
        iterations: Iterable[int],
        features: Selection = None,
        precision: Any = ...,
        X_unlabeled: MatrixLike | None = None,
        variance: str = "auto",
        offset: ArrayLike | None = None,
    ) -> EarlyRejectionResult:
        self._check_training_offset(offset)
        return super().early_rejection(
            X,
            y,
            iterations=iterations,
            features=features,
            precision=precision,
            X_unlabeled=X_unlabeled,
            variance=variance,
        )
