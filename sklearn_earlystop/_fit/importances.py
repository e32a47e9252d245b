"""How much each feature matters to a model, whatever its units."""

import numpy as np

from .._design import Design, Schema
from .._utils.typing import Array


def _means_left(plain: Design) -> Array:
    """Return the means that the columns still have: none, if there is an intercept."""
    if plain.fit_intercept:
        return np.zeros(plain.p)
    return plain.backward(plain.rows.root_weights[None])[0]


def column_means(plain: Design) -> Array:
    """Return the weighted mean of each of the user's columns."""
    return plain.columns.mean + _means_left(plain)


def _variance_of(plain: Design, columns: Array, coef: Array) -> float:
    """Return the variance of some columns' share of the linear predictor."""
    if not coef[:, columns].any():
        return 0.0
    rows = plain.rows
    shares = plain.store.restricted(columns).forward(coef[:, columns])[:, rows.kept]
    shares -= (shares @ rows.weights / rows.n)[:, None]
    return float((shares**2 @ rows.weights).sum()) / rows.n


def feature_importances(plain: Design, schema: Schema, coef: Array) -> Array:
    """Return the standard deviation of each feature's share of the linear predictor.

    `coef` has a row for each output, whose squares add up. A pair's is split evenly between
    its two features. The result sums to one, or is all zero.
    """
    coef = coef / (np.abs(coef).max() or 1.0)  # so that no square overflows
    means = _means_left(plain)
    variances = (coef**2).sum(axis=0) * np.maximum(plain.variances - means**2, 0.0)
    squares = np.bincount(schema.coef_features, variances)
    # These terms have several columns, which are correlated.
    for j in {*schema.levels, *schema.with_gaps, *schema.tables}:
        columns = schema.columns_of([j])
        if j in schema.tables:
            squares[j] = _variance_of(plain, columns, coef)
        elif j in schema.levels:
            shares = (plain.columns.mean + means)[columns]
            deviations = coef[:, columns] - coef[:, columns] @ shares[:, None]
            squares[j] = (deviations**2 @ shares).sum() * plain.varies[columns].any()
        else:
            values = plain.take_columns(columns)
            covariance = values[0] @ values[1] / plain.n - means[columns].prod()
            squares[j] += 2 * covariance * coef[:, columns].prod(axis=1).sum()
    spreads, of_pairs = np.split(np.sqrt(np.maximum(squares, 0.0)), [len(schema.names)])
    for pair, spread in zip(schema.pairs, of_pairs, strict=True):
        spreads[list(pair.features)] += spread / 2
    return spreads / (spreads.sum() or 1.0)
