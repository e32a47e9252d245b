"""The encoding of a table, in scikit-learn's own transformers."""

from functools import partial

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

from .._design import Schema
from .._input.cells import label_of, meaning_of
from .._utils.typing import Array

_GAPS = ("None", "nan", "<NA>", "NaT")


@np.errstate(over="ignore")
def _spellings(levels: list[str], has_gaps: bool) -> tuple[str, dict[str, int]]:
    """Return a format that turns cells into text, and the level that each text means."""
    # Only quotes tell a level called "None" from a gap.
    form = "%r" if set(levels) & set(_GAPS) else "%s"
    found = dict.fromkeys([*_GAPS, form % ""], len(levels)) if has_gaps else {}
    for k, label in enumerate(levels):
        kind, number = meaning_of(label)
        if kind in ("number", "code"):
            cells = number, float(np.float32(number))
            found |= {form % cell: k for cell in cells if label_of(cell) == label}
            found |= {label: k} if label_of(number) == label else {}
    return form, found | {form % label: k for k, label in enumerate(levels)}


def encoder_for(schema: Schema, names: Array | None) -> tuple[BaseEstimator, Array]:
    """Return a fitted transformer, and the coefficient that each of its outputs takes.

    It is fitted on two made-up rows, which show it the means and where the gaps were.
    """
    assert schema.means is not None
    numeric = [j for j in range(len(schema.names)) if j not in schema.levels]
    with_gaps = [j for j in schema.with_gaps if j not in schema.levels]
    rows = np.array([schema.means] * 2)
    rows[1, with_gaps] = np.nan
    imputer = SimpleImputer(add_indicator=bool(with_gaps))
    steps = [("numbers", imputer, numeric)]
    outputs = [schema.starts[numeric], schema.starts[with_gaps] + 1]
    for j, levels in schema.levels.items():
        form, spellings = _spellings(levels, j in schema.with_gaps)
        # OneHotEncoder cannot mix text with numbers, or with pandas' kinds of gap.
        factor = make_pipeline(
            FunctionTransformer(partial(np.asarray, dtype=object)),
            FunctionTransformer(partial(np.mod, np.array(form, object))),  # form % cell
            OneHotEncoder(categories=[list(spellings)], handle_unknown="ignore"),
        )
        steps.append((f"factor {j}", factor, [j]))
        outputs.append(schema.starts[j] + np.array(list(spellings.values())))
    encoder = (ColumnTransformer(steps) if schema.levels else imputer).fit(rows)
    if names is not None:
        encoder.feature_names_in_ = names.copy()
        if schema.levels and numeric:
            encoder.named_transformers_["numbers"].feature_names_in_ = names[numeric]
    return encoder, np.concatenate(outputs)
