"""The methods by which a self-tuning estimator explains and exports its model."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._explain import Model, contributions, effect_table, expected_value
from .._export import to_onnx, to_sklearn
from .._input import read_features
from .._utils.typing import Array, MatrixLike
from .fitted import record_of


def model_of(estimator: BaseEstimator) -> Model:
    """Return the plain description of an estimator's best iterate."""
    record = record_of(estimator)
    return Model(
        schema=record.schema,
        coef=np.array(estimator.coef_, np.float64, ndmin=2),
        intercept=np.array(estimator.intercept_, np.float64, ndmin=1),
        loss=record.loss,
        classes=record.classes,
        has_offset=record.has_offset,
        column_means=record.column_means,
    )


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

    @property
    def term_names_(self) -> Array:
        """The features, in order, and then the pairs, such as ``"age & town"``."""
        return record_of(self).schema.term_names

    @property
    def expected_value_(self) -> float | Array:
        """The linear predictor's weighted mean on the training rows, less any offset."""
        return expected_value(model_of(self))

    def contributions(self, X: MatrixLike) -> Array:
        """Return each term's share of the linear predictor.

        Each has a weighted mean of zero on the training rows. With ``expected_value_``
        they sum to the linear predictor, less any offset.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
            The rows to explain.

        Returns
        -------
        ndarray of shape (n_samples, n_terms) or (n_samples, n_terms, n_classes)
            In the order of ``term_names_``; the last axis is for three or more classes.
        """
        model = model_of(self)
        return contributions(model, read_features(X, model.schema, type(self).__name__))

    def effect_table(self) -> dict[str, Array]:
        """Return the whole model as a table; see :ref:`explaining` for how to read it.

        The linear predictor is the first row's effect, plus one effect for each term.

        Returns
        -------
        dict of ndarray
            Equally long columns, which ``pandas.DataFrame`` takes:

            - ``term``: ``"(base)"``, and then those of ``term_names_``;
            - ``value``: ``"per unit"``, a level, a knot, ``"(missing)"`` or ``"(other)"``;
              for a pair, a tuple of two;
            - ``effect``: on the linear predictor, from the term's commonest value;
            - ``share``: of the training weight, or NaN if that was not recorded;
            - ``ratio``: the effect's exp, under a log or logit link and for Cox;
            - ``class``: with three or more, each of which has all the rows;
            - ``allele`` and ``other_allele``: for genotypes, where the first is counted.
        """
        return effect_table(model_of(self))

    def to_onnx(self) -> Any:
        """Return the best iterate as an ONNX graph. This needs the extra ``onnx``.

        After a fit on an array, the one input is ``X``, of doubles. After a fit on a data
        frame, each feature is an input of shape (n_samples, 1) by its name: strings for a
        factor, with ``""`` as a gap, and otherwise doubles, with NaN as a gap and dates
        in days since 1970-01-01 UTC. A fit with an offset adds the input ``offset``. For
        genotypes, ``X`` holds the counts of the alleles, and the covariates go by name.

        Returns
        -------
        onnx.ModelProto
            Its outputs are ``predict_proba``, for a classifier, and ``predict``.
        """
        return to_onnx(model_of(self))

    def to_sklearn(self) -> BaseEstimator:
        """Return the best iterate in scikit-learn's own classes.

        It predicts the same, and unpickles without this package. Fitting it again would
        give another model. What cannot be exported is refused by name: an offset, pairs,
        genotypes, and a factor whose levels are dates. Arrow tables need scikit-learn 1.7.

        Returns
        -------
        estimator
            A fitted linear model; for a table or curves, a pipeline that also reads and
            encodes the features.
        """
        return to_sklearn(model_of(self))
