"""From a coded table to the columns that the coefficients multiply.

A coded table has one column for each feature. A number is itself, a factor holds its
level's position in the schema or -1 for an unseen level, and a gap is NaN.
"""

import numpy as np
from scipy import sparse

from .._utils.typing import Array, Matrix
from .binned import TermStore
from .cells import MAX_LEVELS
from .joined import JoinedStore
from .schema import Schema
from .store import Store
from .stores import open_store
from .terms import FactorAxis, Levels, Term

# The matrix is sparse unless this share of its entries is stored anyway.
_DENSE_SHARE = 0.2


@np.errstate(over="ignore", invalid="ignore")
def may_have_gaps(coded: Matrix | Store) -> bool:
    """Tell whether some entry may be NaN or infinite, without an array of X's size."""
    if not isinstance(coded, np.ndarray) or coded.dtype.kind != "f":
        return False
    return not np.isfinite(coded.sum(dtype=np.promote_types(coded.dtype, np.float32)))


def _entries(coded: Array, schema: Schema) -> tuple[Array, Array]:
    """Return each row's entries and their columns: one a feature, and one a mark."""
    assert schema.means is not None
    n, n_features = coded.shape
    factors = np.array(list(schema.levels), np.intp)
    has_gaps = np.zeros(n_features, bool)
    has_gaps[list(schema.with_gaps)] = True
    is_marked = has_gaps.copy()
    is_marked[factors] = False
    slots = np.arange(n_features) + np.cumsum(is_marked) - is_marked
    marks = slots[is_marked] + 1
    width = n_features + len(marks)
    values = np.empty((width, n))
    columns = np.empty((width, n), np.int32 if n * width < 2**31 else np.int64)

    gaps = np.isnan(coded.T)
    values[slots] = np.where(gaps, schema.means[:, None], coded.T)
    values[slots[list(schema.strata)]] = 0.0
    columns[slots] = schema.starts[:-1, None]
    values[marks] = gaps[is_marked]
    columns[marks] = schema.starts[:-1][is_marked, None] + 1

    last_column = np.diff(schema.starts)[factors] - 1
    gap_level = np.where(has_gaps[factors], last_column, -1)
    levels = np.where(gaps[factors], gap_level[:, None], coded.T[factors])
    values[slots[factors]] = levels >= 0
    columns[slots[factors]] += levels.clip(min=0).astype(columns.dtype)
    return values.T, columns.T


def _tabled_terms(schema: Schema) -> dict[int, Term]:
    """Return the terms that are read off tables, in order: the factors are among them."""
    terms: dict[int, Term] = dict(schema.tables)
    for j, levels in schema.levels.items():
        if len(levels) <= MAX_LEVELS:
            axis = FactorAxis(feature=j, levels=np.arange(len(levels)))
            terms[j] = Levels(axes=(axis,), n_columns=len(levels) + (j in schema.with_gaps))
    return dict(sorted(terms.items()))


def _encode_features(coded: Array, schema: Schema, features: list[int]) -> Matrix | Store:
    """Return the columns of some features that have no curve."""
    places = {j: place for place, j in enumerate(features)}
    part = Schema(
        names=schema.names[features],
        levels={places[j]: each for j, each in schema.levels.items() if j in places},
        strata={places[j]: each for j, each in schema.strata.items()},
        with_gaps=tuple(places[j] for j in schema.with_gaps if j in places),
        means=None if schema.means is None else schema.means[features],
    )
    return encode(coded if len(features) == coded.shape[1] else coded[:, features], part)


def _encode_with_tables(coded: Array, schema: Schema) -> Store:
    terms = _tabled_terms(schema)
    tabled = TermStore(coded, list(terms.values()))
    others = [j for j in range(len(schema.names)) if j not in terms]
    if not others:
        return tabled
    parts = [tabled, open_store(_encode_features(coded, schema, others))]
    return JoinedStore(parts, [schema.columns_of(list(terms)), schema.columns_of(others)])


def encode(coded: Matrix | Store, schema: Schema) -> Matrix | Store:
    """Return the matrix that the coefficients multiply. A factor costs one entry a row."""
    if isinstance(coded, Store):  # It reads its own columns.
        return coded
    if schema.tables:
        if not isinstance(coded, np.ndarray):
            raise ValueError("Curves and pairs need X in memory. Pass X.compute().")
        return _encode_with_tables(coded, schema)
    if schema.is_plain and (schema.means is None or not may_have_gaps(coded)):
        return coded
    assert isinstance(coded, np.ndarray) and schema.means is not None
    if schema.is_plain:
        return np.where(np.isnan(coded), schema.means.astype(coded.dtype), coded)
    values, columns = _entries(coded, schema)
    n, width = values.shape
    p = int(schema.starts[-1])
    if width == p:
        return np.ascontiguousarray(values)
    row_starts = width * np.arange(n + 1, dtype=columns.dtype)
    X = sparse.csr_array((values.ravel(), columns.ravel(), row_starts), (n, p))
    if width >= _DENSE_SHARE * p:
        return X.toarray()
    X.eliminate_zeros()
    return X
