"""Note how much each variant matters, for when another cohort lacks some."""

from dataclasses import replace

from .._design import Design, Schema
from .._utils.typing import Array
from .importances import feature_importances


def with_variant_importances(schema: Schema, plain: Design, coef: Array) -> Schema:
    """Return the schema to keep with these coefficients."""
    if schema.variants is None:
        return schema
    importances = feature_importances(plain, schema, coef)[: len(schema.variants.counted)]
    return replace(schema, variants=replace(schema.variants, importances=importances))
