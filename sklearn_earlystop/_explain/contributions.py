"""Each term's share of the linear predictor."""

import numpy as np

from .._design import Store, open_store
from .._design.terms import read_table
from .._utils.ram import require_ram
from .._utils.typing import Array, Matrix
from .._utils.warnings import warn
from .model import Model


def _origin(model: Model) -> Array:
    """Return the design's mean row; failing that, one with the commonest levels."""
    if model.column_means is not None:
        return model.column_means
    schema = model.schema
    origin = np.zeros(model.coef.shape[1])
    if schema.means is not None:
        origin[schema.starts[:-1]] = schema.means
    origin[schema.baseline_columns] = 1.0
    return origin


def term_means(model: Model) -> Array:
    """Return each term's weighted mean on the training rows, with a row for each output."""
    starts = model.schema.starts[:-1]
    means = np.add.reduceat(model.coef * _origin(model), starts, axis=1)
    for lookup in model.lookups:
        if lookup.term in model.schema.tables:  # The fit's own columns were rounded.
            means[:, lookup.term] = np.tensordot(
                lookup.table, lookup.shares, len(lookup.axes)
            )
    return means


def expected_value(model: Model) -> float | Array:
    """Return the linear predictor's weighted mean on the training rows, less any offset."""
    values = model.intercept + term_means(model).sum(axis=1)
    return values if len(values) > 1 else float(values[0])


def _read_coded(model: Model, coded: Array, shares: Array) -> None:
    slopes = model.slopes
    values = coded[:, slopes.features, None]
    shares[:, slopes.features] = np.where(
        np.isnan(values), slopes.at_gap.T, values * slopes.per_unit.T
    )
    for lookup in model.lookups:
        shares[:, lookup.term] = read_table(lookup.axes, lookup.table, coded).T


def _read_design(model: Model, design: Store, shares: Array) -> None:
    """Read rows that come as the design's columns: sparse, in Dask, or genotypes."""
    schema = model.schema
    is_used = np.logical_or.reduceat(model.coef.any(axis=0), schema.starts[:-1])
    is_single = np.diff(schema.starts) == 1
    if len(terms := np.flatnonzero(is_used & is_single)):
        columns = schema.starts[terms]
        values = design.take_columns(columns).T[..., None]
        shares[:, terms] = values * model.coef[:, columns].T
    for term in np.flatnonzero(is_used & ~is_single):
        shares[:, term] = design.predict(model.coef * (schema.coef_features == term))


def contributions(model: Model, coded: Matrix | Store) -> Array:
    """Return a share for each row and term, with a last axis for several outputs."""
    n_rows = coded.shape[0]
    n_terms = len(model.schema.term_names)
    n_outputs = len(model.coef)
    require_ram(
        24 * n_rows * n_terms * n_outputs,
        f"Explaining {n_rows:,} rows by {n_terms:,} terms",
        "Pass fewer rows at a time.",
    )
    if model.column_means is None:
        warn(
            "This model was saved without its training means, so its contributions add up "
            "to the prediction, but their own means are not zero. Fit it again for that."
        )
    shares = np.zeros((n_rows, n_terms, n_outputs))
    if isinstance(coded, np.ndarray):
        _read_coded(model, coded, shares)
    else:
        _read_design(model, open_store(coded), shares)
    shares -= term_means(model).T
    return shares if n_outputs > 1 else shares[..., 0]
