"""Read `Genotypes` into one store: the packed variants, then the encoded covariates."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._design import (
    COPIES,
    Calls,
    JoinedStore,
    PackedStore,
    Schema,
    Store,
    Variants,
    compiled,
    encode,
    open_store,
)
from .._utils.optional import install_hint
from .._utils.typing import Array, Attributes
from .._utils.warnings import warn
from .alleles import Matches, match_variants
from .genotypes import Genotypes, check_order_of_people
from .learning import Features, Reading, learn_columns, names_any
from .names import check_feature_selection
from .outcomes import check_index
from .reader import read_columns

# The shares of a model's importance that may be lost without a warning, and at all.
_NEGLIGIBLE = 0.05
_TOLERABLE = 0.5
_SHOWN = 3


class CohortStore(JoinedStore):
    """It is encoded already, so it keeps the codes of any strata, which encoding drops."""

    def __init__(self, variants: Store, covariates: Features) -> None:
        columns = open_store(encode(covariates.coded, covariates.schema))
        super().__init__([variants, columns])
        self.strata_codes = covariates.coded[:, list(covariates.schema.strata)]


def _moved(schema: Schema, by: int) -> Schema:
    """Add to every position of a feature. Each dict and tuple of a schema holds such."""
    moved: dict[str, Any] = {}
    for field in fields(schema):
        value = getattr(schema, field.name)
        if isinstance(value, dict):
            moved[field.name] = {j + by: entry for j, entry in value.items()}
        elif isinstance(value, tuple):
            moved[field.name] = tuple(j + by for j in value)
    return replace(schema, **moved)


def _packed(calls: Calls, copies: Array, means: Array) -> PackedStore:
    """Return the store, given what each code stands for; NaN gets the variant's mean."""
    return PackedStore(calls, np.where(np.isnan(copies), means[:, None], copies))


def _open_calls(X: Genotypes) -> Calls:
    if not len(X):
        raise ValueError(f"X must have at least one row; got shape {X.shape}.")
    return X._files.calls(X._rows)


def check_people(X: Genotypes, n_outcomes: int, by_row: Attributes) -> None:
    """Raise unless y, and the other arguments `by_row`, follow X's people."""
    if n_outcomes != len(X):
        raise ValueError(
            f"y has {n_outcomes:,} rows, but X has {len(X):,} people. Give one for each, "
            "in the order of the .fam file, or select people with X[rows]."
        )
    for name, values in by_row.items():
        check_order_of_people(X._files.people[X._rows], name, values)
        check_index(X._covariates, name, values)


def _among_covariates(X: Genotypes, reading: Reading) -> Reading:
    """Return how to read the covariates, whose positions do not start at zero in X."""
    n_variants = len(X._files.names)
    names = np.concatenate([X._files.names, X._covariate_names])
    selections: dict[str, Any] = {}
    for parameter in ("categorical_features", "strata"):
        if names_any(selection := getattr(reading, parameter)):
            positions = check_feature_selection(selection, names, parameter)
            if positions.size and positions.min() < n_variants:
                raise ValueError(
                    f"{parameter} names the variant {names[positions.min()]!r}, but only "
                    "covariates can be in it. Add that variant to them as a column."
                )
            selections[parameter] = names[positions].tolist()
    return replace(reading, fills_gaps=True, **selections)


def learn_genotypes(X: Genotypes, reading: Reading, weights: Array) -> Features:
    """Read the training people, given a weight for each."""
    files = X._files
    reading = _among_covariates(X, reading)
    covariates = None
    if X._covariates is not None:  # They are quicker to refuse.
        covariates = learn_columns(X._covariates, reading, weights)
    calls = _open_calls(X)
    if calls.is_large and not compiled.is_available():
        warn(
            "Without numba, a fit on so many calls takes many times as long. "
            + install_hint("numba", "plink")
        )
    means = calls.means(weights)
    variants = _packed(calls, COPIES, means)
    if covariates is None:
        schema = Schema(
            names=files.names.copy(), means=means, variants=files.alleles, named_by="X"
        )
        return Features(variants, schema)

    own = covariates.schema
    assert own.means is not None
    schema = replace(
        _moved(own, len(means)),
        names=np.concatenate([files.names, own.names]),
        means=np.concatenate([means, own.means]),
        variants=files.alleles,
        from_frame=not own.is_plain,
    )
    return Features(CohortStore(variants, covariates), schema)


def _check_losses(X: Genotypes, names: Array, variants: Variants, found: Matches) -> None:
    """Warn, or raise, if the variants that were not found matter to the model."""
    lost = np.flatnonzero(found.positions < 0)
    importances = variants.importances
    if importances is None:
        importances = np.full(len(names), 1 / len(names))
    share = importances[lost].sum()
    if share <= _NEGLIGIBLE:
        return
    worst = names[lost[np.argsort(-importances[lost])[:_SHOWN]]]
    n_absent = len(lost) - sum(map(set(X._files.names).__contains__, names[lost]))
    message = (
        f"Of the model's {len(names):,} variants, {n_absent:,} are absent from "
        f"{X._files.bed.stem}.bim, and {len(lost) - n_absent:,} have other alleles there. "
        f"They carry {share:.0%} of its importance, led by {worst.tolist()}."
    )
    if share > _TOLERABLE:
        raise ValueError(
            f"{message} Give both file sets the same names and strand, or fit on the "
            "variants that they share."
        )
    warn(f"{message} Each gets its training mean, so the predictions are less accurate.")


def _read_covariates(X: Genotypes, schema: Schema, owner: str) -> Features | None:
    assert schema.variants is not None and schema.means is not None
    n_variants = len(schema.variants.counted)
    names = schema.names[n_variants:]
    given = X._covariate_names
    if len(names) and not len(given):
        raise ValueError(
            f"{owner} was fitted with the covariates {names.tolist()}, but X has none. "
            "Pass them as Genotypes(path, covariates=...)."
        )
    if len(given) and not len(names):
        raise ValueError(
            f"X has the covariates {given.tolist()}, but {owner} was fitted without any. "
            "Leave them out."
        )
    if not len(names):
        return None
    own = replace(
        _moved(schema, -n_variants),
        names=names,
        means=schema.means[n_variants:],
        variants=None,
    )
    return Features(read_columns(X._covariates, own, owner), own)


def read_genotypes(X: Genotypes, schema: Schema, owner: str) -> Store:
    """Return the model's columns for other people, who may come from another file set."""
    variants = schema.variants
    if variants is None or schema.means is None:
        raise ValueError(
            f"X is Genotypes, but {owner} was fitted on other data, and does not know "
            "which allele each feature counts. Fit it on Genotypes, or pass X as in fit."
        )
    covariates = _read_covariates(X, schema, owner)
    names = schema.names[: len(variants.counted)]
    found = match_variants(names, variants, X._files.names, X._files.alleles)
    _check_losses(X, names, variants, found)
    copies = np.where(found.is_swapped[:, None], 2 - COPIES, COPIES)
    copies[found.positions < 0] = np.nan  # So any variant's calls will do for those.
    calls = _open_calls(X).of_variants(found.positions)
    store = _packed(calls, copies, schema.means[: len(names)])
    return store if covariates is None else CohortStore(store, covariates)
