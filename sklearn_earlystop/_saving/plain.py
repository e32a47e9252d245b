"""Records as plain values, so that a pickle names no private class."""

from dataclasses import fields, replace
from typing import Any

from .._design import Layout, Schema
from .._design.terms import Curve, FactorAxis, NumberAxis, Pair
from .._design.variants import Variants
from .._fit import FitRecord, RunRecord
from .._fit.baseline import Baseline
from .._glm import Folds, loss_from_plain, loss_to_plain
from .._input import numbered_names
from .._risk import RiskPlan
from .._run import Snapshot
from .._utils.typing import Attributes

# A record becomes a dict of its fields, with its tag under this key. Classes may be
# renamed, but a tag is part of the format.
TAG = "_kind"
_CLASSES: dict[str, Any] = {
    "fit": FitRecord,
    "run": RunRecord,
    "layout": Layout,
    "schema": Schema,
    "plan": RiskPlan,
    "folds": Folds,
    "snapshot": Snapshot,
    "baseline": Baseline,
    "curve": Curve,
    "pair": Pair,
    "number axis": NumberAxis,
    "factor axis": FactorAxis,
    "variants": Variants,
}
_TAGS = {kind: tag for tag, kind in _CLASSES.items()}


def _to_plain(value: Any) -> Any:
    if type(value) in _TAGS:
        names = getattr(value, "_fields", None) or [f.name for f in fields(value)]
        parts = {name: _to_plain(getattr(value, name)) for name in names}
        return {TAG: _TAGS[type(value)], **parts}
    if type(value) is dict:
        return {key: _to_plain(part) for key, part in value.items()}
    return tuple(map(_to_plain, value)) if type(value) is tuple else value


def _from_plain(value: Any) -> Any:
    if type(value) is dict:
        parts = {key: _from_plain(part) for key, part in value.items() if key != TAG}
        return _CLASSES[value[TAG]](**parts) if TAG in value else parts
    return tuple(map(_from_plain, value)) if type(value) is tuple else value


def record_to_plain(record: FitRecord) -> Attributes:
    """Return a fit's record as arrays, plain values and public classes."""
    plain = _to_plain(record)
    plain["loss"] = loss_to_plain(record.loss)
    if record.schema.named_by == "position":  # Their number says it all.
        plain["schema"]["names"] = len(record.schema.names)
    return plain


def record_from_plain(plain: Attributes) -> FitRecord:
    """Undo `record_to_plain`."""
    schema = plain["schema"]
    if schema["named_by"] == "position":
        schema = schema | {"names": numbered_names(schema["names"])}
    record = _from_plain(plain | {"schema": schema})
    return replace(record, loss=loss_from_plain(plain["loss"]))
