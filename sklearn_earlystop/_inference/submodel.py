"""The model that inference is about, which may lack some of the fit's columns.

It keeps only the coarse columns of a curve or a pair. The fine ones would cost the test its
power, and the other coefficients their rows.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._design import Design, Layout, Schema, make_design
from .._utils.typing import Array
from .result import InferenceResult, pvalue_of_term, select_features


def _is_chosen(schema: Schema, term: int) -> bool:
    return term >= len(schema.names) and schema.pairs[term - len(schema.names)].is_chosen


def columns_left_out(schema: Schema, excluded: tuple[int, ...]) -> Array:
    """Return those that the user `excluded`, the strata, fine columns and chosen pairs."""
    parts = [np.array(excluded, np.intp), schema.starts[list(schema.strata)]]
    for term, table in schema.tables.items():
        columns = schema.columns_of([term])
        parts.append(
            columns if _is_chosen(schema, term) else np.delete(columns, table.coarse)
        )
    return np.unique(np.concatenate(parts))


def submodel_design(plain: Design, schema: Schema, left_out: Array) -> Design:
    """Return the other columns, less each factor's commonest level.

    A factor's levels add up to an intercept, so the columns are then always centred.
    """
    layout = Layout(
        fit_intercept=plain.fit_intercept or bool(schema.levels),
        excluded=tuple(np.union1d(left_out, schema.baseline_columns).tolist()),
    )
    if layout.fit_intercept == plain.fit_intercept:
        return plain.with_layout(layout)
    return make_design(plain.store, plain.rows, layout)


def submodel_iterate(
    plain: Design, left_out: Array, coef: Array, predictor: Array
) -> tuple[Array, Array]:
    """Take the columns that are left out off an iterate and its predictor."""
    lost = np.zeros(len(coef))
    lost[left_out] = coef[left_out]
    if not lost.any():
        return coef, predictor
    return coef - lost, predictor - plain.rows.unweigh(plain.forward(lost[None])[0])


def submodel_precision(precision: Any, left_out: Array) -> Any:
    """Return the inverse covariance of the other columns: a Schur complement."""
    if precision is None or not len(left_out):
        return precision
    rows = precision[left_out]
    corner = rows[:, left_out]
    if sparse.issparse(precision):
        inverse = sparse.csr_array(np.linalg.inv(corner.toarray()))
        return sparse.csr_array(precision - rows.T @ inverse @ rows)
    return precision - rows.T @ np.linalg.solve(corner, rows)


def with_tests_of_terms(
    result: InferenceResult, schema: Schema, terms: Array
) -> InferenceResult:
    """Put one p-value in place of the coefficients of each curve or pair."""
    pvalues = {
        term: None if _is_chosen(schema, term) else pvalue_of_term(result, term)
        for term in np.intersect1d(terms, list(schema.tables)).astype(int).tolist()
    }
    if not pvalues:
        return result
    straight = np.flatnonzero(~np.isin(result.features, list(pvalues)))
    return replace(select_features(result, straight), _term_pvalues=pvalues)
