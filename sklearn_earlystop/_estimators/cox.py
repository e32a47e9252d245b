"""The self-tuning estimator for survival times."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags, check_consistent_length

from .._design.encoding import encode
from .._glm import Cox, FollowUp, Loss, concordance
from .._input import check_sample_weight, read_features
from .._input.survival import read_asked_times, strata_codes
from .._utils.checks import check_option
from .._utils.state import store_parameters
from .._utils.typing import Array, MatrixLike, RandomStateLike, Selection
from ..penalties import Penalty
from .docs import fill_docstring
from .fitted import record_of
from .self_tuning import SelfTuningEstimator
from .tasks import Survival, Task


@fill_docstring
class EarlyStoppingCox(SelfTuningEstimator):
    """Cox's proportional hazards model, which chooses its own penalty.

    y is a data frame with the columns ``event`` and ``time``, or a structured array of one
    boolean and one numeric field, as in scikit-survival. With a further ``start``, a row is
    at risk on (start, time]. Times may be durations. Ties follow Efron's rule.
    :meth:`predict` gives the log hazard ratio against the mean training row. The risk is
    the partial deviance of the left-out predictions, pooled (Dai & Breheny, 2019).

    Read more in the :ref:`User Guide <survival>`.

    Parameters
    ----------
    strata : int, str or list of them, default=None
        Features of X, by name or position. Each combination of their values has its own
        baseline hazard, and they get no effect.
    $tuning_parameters
    risk_method : {"auto", "kfold", "loo"}, default="auto"
        k-fold or leave-one-out refits; ``"auto"`` takes the first.

    Attributes
    ----------
    $attributes
    $tuning_attributes

    See Also
    --------
    EarlyStoppingRegressor : For a numeric target that is never censored.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_earlystop import EarlyStoppingCox
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 50))
    >>> time = rng.exponential(np.exp(-X[:, 0]))
    >>> y = np.rec.fromarrays([time < 2, time.clip(max=2)], names="event,time")
    >>> EarlyStoppingCox().fit(X, y).predict_survival_function(X[:5], [0.5, 1]).shape
    (5, 2)
    """

    _task: ClassVar[Task] = Survival()
    # It centres the columns. No fit moves it, as the partial likelihood has no level.
    fit_intercept = True

    def __init__(
        self,
        *,
        strata: Selection = None,
        penalty: str | Penalty = "auto",
        rule: str = "min",
        max_features: int | None = None,
        smooth: bool | Selection = False,
        interactions: int | str | Sequence = 0,
        monotonic_cst: ArrayLike | Mapping | None = None,
        categorical_features: Selection = "from_dtype",
        standardize: bool = True,
        unpenalized: Selection = None,
        penalty_weights: ArrayLike | Mapping | None = None,
        positive: bool = False,
        lower_bounds: ArrayLike | Mapping | None = None,
        upper_bounds: ArrayLike | Mapping | None = None,
        cv: Any = None,
        precision: MatrixLike | None = None,
        max_iter: int = 2000,
        risk_method: str = "auto",
        random_state: RandomStateLike = 0,
        verbose: int = 0,
    ) -> None:
        store_parameters(locals())

    def _loss(self) -> Loss:
        # The paper's estimate needs a loss that is a sum over rows.
        check_option(
            "risk_method, for Cox's model,", self.risk_method, ["auto", "kfold", "loo"]
        )
        return Cox()

    def predict_survival_function(
        self, X: MatrixLike, times: ArrayLike, *, offset: ArrayLike | None = None
    ) -> Array:
        """Return each row's probability of surviving beyond each of some times.

        Parameters
        ----------
        X : {array-like, data frame, sparse matrix} of shape (n_samples, n_features)
            The rows to predict, whose features are taken to stay as they are. Each must
            be in a stratum that training saw.
        times : array-like of shape (n_times,)
            In the units of y; if that had durations, durations or days. A curve is flat
            after its stratum's last training event.
        offset : array-like of shape (n_samples,), default=None
            Added to the log hazard ratio.

        Returns
        -------
        ndarray of shape (n_samples, n_times)
            The probabilities.
        """
        record = record_of(self)
        schema = record.schema
        baseline = record.baseline
        if baseline is None:
            raise ValueError("There are no survival curves until the fit has ended.")
        asked = read_asked_times(times, baseline.time_kind)
        coded = read_features(X, schema, type(self).__name__)
        places = baseline.places(strata_codes(coded, schema))
        if (places < 0).any():
            raise ValueError(
                f"Row {places.argmin()} of X is in a stratum that fit never saw, by its "
                f"{schema.names[list(schema.strata)].tolist()}, so it has no baseline "
                "hazard. Drop such rows, or use predict for their log hazard ratios."
            )
        predictor = self._predictor_at(encode(coded, schema), None, offset)[0]
        return baseline.survival(predictor, places, asked)

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return Harrell's concordance: how often, of two rows, the riskier died first.

        Only rows that were at risk together, in one stratum, are compared.

        Parameters
        ----------
        X : {array-like, data frame, sparse matrix} of shape (n_samples, n_features)
            The rows to score.
        y : structured array or data frame of length n_samples
            Their events and times.
        sample_weight : array-like of shape (n_samples,), default=None
            A pair counts by the product of its weights.
        offset : array-like of shape (n_samples,), default=None
            Added to the log hazard ratio.

        Returns
        -------
        float
            From 0 to 1, where 0.5 is chance.
        """
        data = self._read_again(X, y)
        risks = self._predictor_at(data.X, None, offset)[0]
        check_consistent_length(risks, data.outcome.values)
        weights = check_sample_weight(sample_weight, len(risks))
        if weights is None:
            weights = np.ones(len(risks))
        return concordance(FollowUp.of(data.outcome), risks, weights)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
