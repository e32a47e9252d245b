"""The fitted state of an estimator: replaced at once, and versioned in pickles."""

from collections.abc import Callable
from typing import ClassVar

from sklearn.base import BaseEstimator

from .._run import FitRecord
from .._utils.state import unfitted_state
from .._utils.typing import Attributes

FORMAT_VERSION = 3


def _from_format_1(state: Attributes) -> Attributes:
    """Type the record. What format 1 did not resolve is left for a replay to find."""
    if "_record" not in state:
        return state
    old = state["_record"]
    same = ("fingerprint", "sample_weight", "groups", "cross_risk_factor", "inference")
    run = {
        **{name: old[name] for name in (*same, "inference_skipped", "plan")},
        **dict.fromkeys(["stand_ins", "lipschitz", "best"]),
        "layout": {"fit_intercept": old["fit_intercept"]},
        "parameters": {},
        "memory_matrix": old["memory_matrix_"],
        "degrees_of_freedom": old["df_path_"],
    }
    record = {"loss": "squared_error", "feature_names": old["feature_names"], "run": run}
    return state | {"_record": record}


def _from_format_2(state: Attributes) -> Attributes:
    """Give the loss its parameters, and each of the notes a field."""
    if "_record" not in state:
        return state
    record = dict(state["_record"])
    loss = {"name": state["_record"]["loss"]}
    if loss["name"] == "multinomial":
        loss["n_classes"] = len(state["classes_"])
    if record["run"] is not None:
        run = record["run"] = dict(record["run"])
        notes = run.pop("notes", {})
        plan = dict(run["plan"])
        layout = run["layout"]
        plan["float32"] = plan.pop("single", False)
        paths = notes.get("paths") and dict(notes["paths"])
        if paths:
            paths["gradients"] = paths.pop("pulls")
        run |= {
            "plan": plan,
            "layout": layout
            | {"damp_lone": layout.get("damp_rare", False), "damp_rare": False},
            "representatives": run.pop("stand_ins"),
            "run_name": notes.get("run"),
            "target_mix": notes.get("mix"),
            "target_paths": paths,
        }
    return state | {"_record": record | {"loss": loss}}


# Each turns the state of its version into that of the next.
MIGRATIONS: dict[int, Callable[[Attributes], Attributes]] = {
    1: _from_format_1,
    2: _from_format_2,
}


def replace_fitted(estimator: BaseEstimator, fitted: Attributes) -> None:
    """Give an estimator these fitted attributes, and none of its earlier ones."""
    # One assignment, which Ctrl-C cannot split.
    estimator.__dict__ = unfitted_state(estimator) | fitted


class PersistentEstimator(BaseEstimator):
    """An estimator whose pickles hold arrays, plain values and public classes only."""

    # Parameters that older pickles lack, with the values that keep their behaviour.
    _added_parameters: ClassVar[Attributes] = {}

    def __getstate__(self) -> Attributes:
        state = {**super().__getstate__(), "_format_version": FORMAT_VERSION}
        if "_record" in state:
            state["_record"] = state["_record"].to_plain()
        return state

    def __setstate__(self, state: Attributes) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This pickle has format version {version}, but the installed "
                f"sklearn_earlystop reads up to {FORMAT_VERSION}. Upgrade the package."
            )
        for old_version in range(version, FORMAT_VERSION):
            state = MIGRATIONS[old_version](state)
        if "_record" in state:
            state["_record"] = FitRecord.from_plain(state["_record"])
        super().__setstate__(self._added_parameters | state)
