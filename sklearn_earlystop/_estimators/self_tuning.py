"""The base of the estimators that tune themselves. Their methods take an offset."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object

from .._fit import Terms, TuningSpecification
from .._glm import Loss
from .._inference import EarlyRejectionResult, InferenceResult
from .._input import Reading
from .._tuning import PENALTIES
from .._utils.callbacks import with_callbacks
from .._utils.checks import check_flag, check_number, check_option, is_option
from .._utils.typing import Array, MatrixLike, Selection
from ..penalties import Penalty
from .base import IterativeEstimator
from .docs import with_offset
from .explaining import Explanations
from .fitted import run_of
from .parameters import common_parameters


class SelfTuningEstimator(Explanations, IterativeEstimator):
    """Compares several runs in place of making a single one."""

    @abstractmethod
    def _loss(self) -> Loss | None:
        """Return `Specification.loss`."""

    def _specification(self) -> TuningSpecification:
        loss = self._loss()
        common = common_parameters(self)
        if not (isinstance(self.penalty, Penalty) or is_option(self.penalty, *PENALTIES)):
            raise ValueError(
                f"penalty must be one of {', '.join(map(repr, PENALTIES))}, or a Penalty "
                f"of sklearn_earlystop.penalties; got {self.penalty!r}."
            )
        check_option("rule", self.rule, ("min", "1se"))
        check_number(
            "max_features", self.max_features, at_least=1, integer=True, options=[None]
        )
        check_flag("positive", self.positive)
        if self.cv is not None and self.risk_method not in ("auto", "kfold"):
            raise ValueError(
                "cv asks for refits on its own splits, which "
                f'risk_method="{self.risk_method}" does not use. '
                'Set cv=None, or risk_method="auto".'
            )
        return TuningSpecification(
            reading=Reading(
                owner=type(self).__name__,
                fills_gaps=True,
                categorical_features=self.categorical_features,
                strata=getattr(self, "strata", None),
            ),
            loss=loss,
            terms=Terms(
                smooth=self.smooth,
                interactions=self.interactions,
                monotonic_cst=self.monotonic_cst,
            ),
            penalty=self.penalty,
            rule=self.rule,
            max_features=self.max_features,
            penalty_weights=self.penalty_weights,
            positive=self.positive,
            lower_bounds=self.lower_bounds,
            upper_bounds=self.upper_bounds,
            cv=self.cv,
            **common,
        )

    def get_metadata_routing(self) -> Any:
        """Return the requests for metadata, with ``groups`` if the splitter needs them."""
        routing = super().get_metadata_routing()
        request = BaseEstimator.get_metadata_routing(self)
        splitter = get_routing_for_object(self.cv) if hasattr(self.cv, "split") else None
        is_undecided = request.fit.requests.get("groups") is None
        if splitter is None or not (
            is_undecided and splitter.consumes("split", ["groups"])
        ):
            return routing
        request.fit.add_request(param="groups", alias=True)
        if isinstance(routing, MetadataRouter):
            return routing.add_self_request(request)
        return request

    @with_callbacks
    @with_offset(IterativeEstimator.fit)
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
        metadata = {"sample_weight": sample_weight, "groups": groups, **params}
        return self._fit(X, y, metadata, offset)

    @with_offset(IterativeEstimator.predict)
    def predict(
        self,
        X: MatrixLike,
        iteration: int | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Array:
        predictor = self._predictor(X, iteration, offset)
        return self._task.predictions(self._record, predictor)

    @with_offset(IterativeEstimator.staged_predict)
    def staged_predict(
        self, X: MatrixLike, *, offset: ArrayLike | None = None
    ) -> Iterator[Array]:
        return self._staged_predictions(X, offset)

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

    @with_offset(IterativeEstimator.inference)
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

    @with_offset(IterativeEstimator.early_rejection)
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
