"""The encoding of a table, in scikit-learn's own transformers."""

from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.impute import MissingIndicator, SimpleImputer
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, SplineTransformer

from .._design import Schema
from .._design.terms import NumberAxis
from .._explain import GAP, Lookup, Model, unused
from .._input.cells import meaning_of
from .._utils.typing import Array
from .readers import cell_steps, date_steps, duration_steps, level_steps, number_steps


class Encoder(NamedTuple):
    """A pipeline's fitted steps, and the coefficients that their outputs take."""

    steps: list[tuple[str, BaseEstimator]]
    coef: Array


class _Branch(NamedTuple):
    name: str
    steps: list[BaseEstimator]
    features: int | list[int]  # A lone one comes as a series, and keeps its own types.
    coef: Array


def _is_read_alone(schema: Schema, feature: int) -> bool:
    """Tell whether NumPy could spoil a column in a block, as it does dates and nulls."""
    return feature in schema.dates + schema.durations + schema.written


def _reading_steps(schema: Schema, feature: int) -> list[FunctionTransformer]:
    if feature not in schema.dates + schema.durations:
        return number_steps(1, schema.missing_code)
    if not schema.from_frame:
        raise ValueError(
            f"The feature {schema.names[feature]!r} holds dates or durations, which "
            "scikit-learn cannot take from an array. Fit on a data frame, or use to_onnx()."
        )
    return date_steps() if feature in schema.dates else duration_steps()


def _filler(value: float) -> SimpleImputer:
    return SimpleImputer(strategy="constant", fill_value=value, keep_empty_features=True)


def _slope(model: Model, place: int) -> _Branch:
    slopes = model.slopes
    feature = int(slopes.features[place])
    union = make_union(_filler(0.0), MissingIndicator(features="all"))
    coef = np.c_[slopes.per_unit[:, place], slopes.at_gap[:, place]]
    steps = [*_reading_steps(model.schema, feature), union]
    return _Branch(f"number {feature}", steps, feature, coef)


def _numbers(model: Model, features: list[int]) -> _Branch:
    schema = model.schema
    marked = sorted(set(schema.with_gaps) & set(features))
    steps = [SimpleImputer(add_indicator=bool(marked))]
    if schema.from_frame or schema.missing_code is not None:  # An array may be sparse.
        steps[:0] = [*cell_steps(), *number_steps(len(features), schema.missing_code)]
    columns = np.r_[schema.starts[features], schema.starts[marked] + 1]
    return _Branch("numbers", steps, features, model.coef[:, columns])


def _curve(model: Model, lookup: Lookup, axis: NumberAxis) -> _Branch:
    """Splines of degree one are hats, whose coefficients are the knots' effects."""
    hats = SplineTransformer(degree=1, knots=axis.knots[:, None], extrapolation="constant")
    union = make_union(
        make_pipeline(_filler(axis.knots[0]), hats), MissingIndicator(features="all")
    )
    coef = lookup.table.copy()
    coef[:, -1] -= coef[:, 0]  # A gap also gets the first knot's effect.
    steps = [*_reading_steps(model.schema, axis.feature), union]
    return _Branch(f"curve {axis.feature}", steps, axis.feature, coef)


def _factor(model: Model, lookup: Lookup) -> _Branch:
    feature = lookup.term
    levels = model.schema.levels[feature]
    if any(meaning_of(level).kind == "date" for level in levels):
        raise ValueError(
            f"The factor {model.schema.names[feature]!r} has dates among its levels, which "
            "scikit-learn cannot match across time zones. Fit it as a date."
        )
    gap = unused(GAP, levels)
    labels = [*levels, gap] if feature in model.schema.with_gaps else levels
    one_hot = OneHotEncoder(categories=[np.array(labels, object)], handle_unknown="ignore")
    steps = [*level_steps(levels, gap), one_hot]
    return _Branch(f"factor {feature}", steps, feature, lookup.table[:, : len(labels)])


def _branches(model: Model) -> list[_Branch]:
    straight = model.slopes.features.tolist()
    numbers = [j for j in straight if not _is_read_alone(model.schema, j)]
    branches = [_numbers(model, numbers)] if numbers else []
    branches += [
        _slope(model, k) for k, j in enumerate(straight) if _is_read_alone(model.schema, j)
    ]
    for lookup in model.lookups:
        (axis,) = lookup.axes
        if isinstance(axis, NumberAxis):
            branches.append(_curve(model, lookup, axis))
        else:
            branches.append(_factor(model, lookup))
    return branches


def _made_up_rows(schema: Schema) -> Array:
    """Return two rows that show an imputer the means, and where the gaps were."""
    means = np.zeros(len(schema.names)) if schema.means is None else schema.means
    rows = np.array([means, means], object)
    rows[1, list(schema.with_gaps)] = None
    rows[:, [*schema.dates, *schema.durations]] = None
    return rows


def _imputers(schema: Schema) -> list[tuple[str, BaseEstimator]]:
    """Return the steps for plain numbers, which skl2onnx converts."""
    rows = _made_up_rows(schema).astype(np.float64)
    imputers = {"encoder": SimpleImputer()}
    if schema.missing_code is not None:
        imputers["missing calls"] = SimpleImputer(missing_values=schema.missing_code)
    return [
        (name, imputer.set_output(transform="default").fit(rows))
        for name, imputer in imputers.items()
    ]


def are_plain_numbers(schema: Schema) -> bool:
    """Tell whether the training table could have been given to scikit-learn as it was."""
    return schema.is_plain and not (schema.dates or schema.durations or schema.written)


def encoder_for(model: Model) -> Encoder:
    """Return what leads from the user's table to a linear model's columns."""
    if are_plain_numbers(model.schema):
        return Encoder(_imputers(model.schema), model.coef)
    branches = _branches(model)
    transformer = ColumnTransformer(
        [(each.name, make_pipeline(*each.steps), each.features) for each in branches]
    )
    # Its steps pass iterators, which no global setting must turn into frames.
    transformer.set_output(transform="default").fit(_made_up_rows(model.schema))
    # A step cannot count an iterator's columns, and without that a notebook cannot show it.
    for branch in branches:
        for _, step in transformer.named_transformers_[branch.name].steps[:-1]:
            step.n_features_in_ = np.size(branch.features)
    return Encoder([("encoder", transformer)], np.hstack([each.coef for each in branches]))
