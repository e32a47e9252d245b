"""The methods by which a self-tuning estimator explains and exports its model."""

from sklearn.base import BaseEstimator

from .._export import to_sklearn
from .._utils.typing import Array
from .fitted import fit_of, record_of


class Explanations:
    """Each of these follows from the schema and the coefficients."""

    @property
    def coef_names_(self) -> Array:
        """The name of each coefficient, such as ``"city=Paris"``."""
        return record_of(self).schema.coef_names

    @property
    def coef_features_(self) -> Array:
        """The position in X of each coefficient's feature."""
        return record_of(self).schema.coef_features

    def to_sklearn(self) -> BaseEstimator:
        """Return the best iterate in scikit-learn's own classes.

        It predicts the same, and unpickles without this package. Fitting it again would
        give another model. A model with an offset cannot be exported.

        Returns
        -------
        estimator
            A fitted linear model; after a fit on a data frame, a pipeline that also fills
            the gaps and encodes the factors.
        """
        return to_sklearn(fit_of(self))
