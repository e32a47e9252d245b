"""The whole model as one table, from which every prediction can be rebuilt by hand."""

from collections.abc import Container
from itertools import product
from typing import NamedTuple

import numpy as np

from .._design import Schema
from .._design.terms import Axis, NumberAxis
from .._utils.typing import Array
from .model import Lookup, Model

GAP = "(missing)"
_OTHER = "(other)"
_BASE = "(base)"


class _Rows(NamedTuple):
    terms: Array  # the base is -1
    values: Array
    effects: Array  # a row for each output
    shares: Array


def unused(label: str, taken: Container[str]) -> str:
    """Return one of our labels, in more brackets if the user's data have the same."""
    while label in taken:
        label = f"({label})"
    return label


def labels_along(axis: Axis, schema: Schema) -> list[str | float]:
    """Return the knot or the level at each place of an axis."""
    if isinstance(axis, NumberAxis):
        return [*axis.knots.tolist(), GAP]
    levels = schema.levels[axis.feature]
    listed = [levels[k] for k in axis.levels.astype(np.intp)]
    return [*listed, unused(GAP, levels), unused(_OTHER, levels)]


def _alike(terms: Array, value: str, effects: Array, shares: Array) -> _Rows:
    return _Rows(terms, np.full(len(terms), value, object), effects, shares)


def _base_row(model: Model) -> _Rows:
    base = sum((each.reference for each in model.lookups), model.intercept)
    return _alike(np.array([-1]), "", base[:, None], np.ones(1))


def _slope_rows(model: Model) -> list[_Rows]:
    slopes = model.slopes
    is_marked = np.isin(slopes.features, model.schema.with_gaps)
    known_shares = np.where(is_marked, 1 - slopes.gap_shares, 1.0)
    rows = [_alike(slopes.features, "per unit", slopes.per_unit, known_shares)]
    if model.takes_gaps:
        rows.append(_alike(slopes.features, GAP, slopes.at_gap, slopes.gap_shares))
    return rows


def _strata_rows(model: Model) -> _Rows:
    terms = np.array(list(model.schema.strata), np.intp)
    return _alike(
        terms, _OTHER, np.zeros((len(model.coef), len(terms))), np.ones(len(terms))
    )


def _lookup_rows(model: Model, lookup: Lookup) -> _Rows:
    schema = model.schema
    labels = [labels_along(axis, schema) for axis in lookup.axes]
    values = np.fromiter(labels[0] if len(labels) == 1 else product(*labels), object)

    is_listed = np.ones(lookup.shares.shape, bool)
    for along, axis in enumerate(lookup.axes):
        gap = len(axis.knots if isinstance(axis, NumberAxis) else axis.levels)
        np.moveaxis(is_listed, along, 0)[gap] = model.takes_gaps
    return _Rows(
        np.full(is_listed.sum(), lookup.term),
        values[is_listed.ravel()],
        lookup.contrasts[:, is_listed],
        lookup.shares[is_listed],
    )


def _alleles(model: Model, rows: _Rows) -> dict[str, Array]:
    """Name the alleles on the rows that make up a score file, and on no others."""
    variants = model.schema.variants
    if variants is None:
        return {}
    is_score = (rows.values == "per unit") & (rows.terms < len(variants.counted))
    columns = {}
    for name, alleles in (("allele", variants.counted), ("other_allele", variants.other)):
        columns[name] = np.full(len(is_score), "", object)
        columns[name][is_score] = alleles[rows.terms[is_score]]
    return columns


@np.errstate(over="ignore")
def effect_table(model: Model) -> dict[str, Array]:
    """Return equally long columns: the base and then each term, class by class."""
    parts = [_base_row(model), *_slope_rows(model), _strata_rows(model)]
    parts += [_lookup_rows(model, lookup) for lookup in model.lookups]
    columns = [np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)]
    order = np.argsort(_Rows(*columns).terms, kind="stable")
    rows = _Rows(*(column[..., order] for column in columns))

    n_outputs = len(model.coef)
    names = np.append(model.schema.term_names, unused(_BASE, model.schema.term_names))
    table = {
        "term": np.tile(names[rows.terms], n_outputs),
        "value": np.tile(rows.values, n_outputs),
        "effect": rows.effects.ravel() + 0.0,  # without negative zeros
        "share": np.tile(rows.shares, n_outputs),
    }
    if model.has_ratios:
        table["ratio"] = np.exp(table["effect"])
    if model.classes is not None and n_outputs > 1:
        table["class"] = np.repeat(model.classes, len(order))
    for name, alleles in _alleles(model, rows).items():
        table[name] = np.tile(alleles, n_outputs)
    return table
