"""The way in for any X: a PLINK file set, or the columns of a matrix or table."""

from .._design import Schema, Store
from .._utils.typing import Array, Matrix, MatrixLike
from .cohort import learn_genotypes, read_genotypes
from .genotypes import Genotypes
from .learning import Features, Reading, learn_columns
from .reader import read_columns


def learn_features(X: MatrixLike, reading: Reading, weights: Array) -> Features:
    """Read the training features, given a weight for each row."""
    if isinstance(X, Genotypes):
        return learn_genotypes(X, reading, weights)
    return learn_columns(X, reading, weights)


def read_features(X: MatrixLike, schema: Schema, owner: str) -> Matrix | Store:
    """Return the coded table of new rows. `owner` names the estimator in messages.

    That of `Genotypes` is a store, which is encoded already.
    """
    if isinstance(X, Genotypes):
        return read_genotypes(X, schema, owner)
    return read_columns(X, schema, owner)
