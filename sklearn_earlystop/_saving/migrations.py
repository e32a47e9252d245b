"""The one chain from every released format to today's. No other code knows of ages."""

from collections.abc import Callable

import numpy as np

from .._utils.typing import Array, Attributes
from .plain import TAG

FORMAT_VERSION = 4

# By class, the parameters that a pickle may lack, with values that keep its behaviour.
ADDED_PARAMETERS: dict[str, Attributes] = {
    "IterativeEstimator": {"standardize": False, "unpenalized": None},
    "ProximalRegressor": {"loss": "squared_error"},
    "SelfTuningEstimator": {
        "categorical_features": None,
        "lower_bounds": None,
        "upper_bounds": None,
        "smooth": False,
        "interactions": 0,
        "monotonic_cst": None,
    },
    "EarlyStoppingRegressor": {"power": 1.5},
    "EarlyStoppingCox": {"strata": None},
}


def _from_format_1(record: Attributes, state: Attributes) -> Attributes:
    """Nest the run. What the format did not resolve is left for a replay to find."""
    inference = record["inference"]
    if inference is not None:
        inference.__dict__.setdefault("flags", np.full(len(inference.coef), ""))
    same = ("fingerprint", "sample_weight", "groups", "cross_risk_factor", "plan")
    run = {
        **{name: record[name] for name in same},
        "inference": inference,
        "inference_skipped": record["inference_skipped"],
        "stand_ins": None,
        "lipschitz": None,
        "best": None,
        "layout": {"fit_intercept": record["fit_intercept"]},
        "parameters": {},
        "memory_matrix": record["memory_matrix_"],
        "degrees_of_freedom": record["df_path_"],
    }
    return {"loss": "squared_error", "feature_names": record["feature_names"], "run": run}


def _run_from_format_2(run: Attributes) -> Attributes:
    run = dict(run)
    notes = run.pop("notes", {})
    plan = dict(run["plan"])
    plan["float32"] = plan.pop("single", False)
    layout = run["layout"]
    paths = notes.get("paths") and dict(notes["paths"])
    if paths:
        paths["gradients"] = paths.pop("pulls")
    representatives = run.pop("stand_ins")
    return run | {
        "plan": plan,
        "layout": layout
        | {"damp_lone": layout.get("damp_rare", False), "damp_rare": False},
        "representatives": representatives,
        "run_name": notes.get("run"),
        "target_mix": notes.get("mix"),
        "target_paths": paths,
    }


def _from_format_2(record: Attributes, state: Attributes) -> Attributes:
    """Give the loss its parameters, and each of the notes a field."""
    loss = {"name": record["loss"]}
    if loss["name"] == "multinomial":
        loss["n_classes"] = len(state["classes_"])
    return record | {
        "loss": loss,
        "run": record["run"] and _run_from_format_2(record["run"]),
    }


def _tagged(tag: str, parts: Attributes | None) -> Attributes | None:
    return None if parts is None else {TAG: tag, **parts}


def _schema_from_format_3(record: Attributes, state: Attributes) -> Attributes:
    """Give every model a schema, with the one copy of the names."""
    schema = record.get("schema") or {}
    if "feature_names_in_" in state:
        naming = {"names": state["feature_names_in_"], "named_by": "X"}
    elif record.get("feature_names") is not None:
        naming = {"names": record["feature_names"], "named_by": "pipeline"}
    else:
        naming = {"names": state["n_features_in_"], "named_by": "position"}
    # An array had a schema only if it had factors.
    from_frame = naming["named_by"] == "X" or bool(schema and not schema["levels"])
    return {TAG: "schema", **schema, **naming, "from_frame": from_frame}


def _run_from_format_3(run: Attributes, state: Attributes) -> Attributes:
    plan = run["plan"] | {"folds": _tagged("folds", run["plan"].get("folds"))}
    best = run["best"] and {"centre": run["best"][0], "predictor": run["best"][1]}
    is_unresolved = run["lipschitz"] is None  # It came from format 1.
    return run | {
        TAG: "run",
        "fingerprint": run["fingerprint"] | {"rounding": 0.0},
        "layout": _tagged("layout", run["layout"]),
        "plan": _tagged("plan", plan),
        "best": _tagged("snapshot", best),
        "merges_all_copies": is_unresolved,
        "lipschitz": 1 / state["step_size_"] if is_unresolved else run["lipschitz"],
    }


def _baseline_from_format_3(times: Array, log_hazards: Array) -> Attributes:
    """Make it the baseline of the only stratum."""
    return {
        TAG: "baseline",
        "times": times,
        "log_hazards": log_hazards,
        "ends": np.array([len(times)]),
        "strata": np.empty((1, 0)),
        "time_kind": "number",
    }


def _from_format_3(record: Attributes, state: Attributes) -> Attributes:
    """Tag the records, and move the names and the classes into them."""
    run = record["run"]
    new = {name: part for name, part in record.items() if name != "feature_names"}
    # The fingerprint begins with the columns' plain means.
    if run and run["run_name"] and run["sample_weight"] is None:
        new["column_means"] = run["fingerprint"]["means"][0]
    if record.get("baseline"):
        new["baseline"] = _baseline_from_format_3(*record["baseline"])
    if record.get("fingerprint"):
        new["fingerprint"] = record["fingerprint"] | {"rounding": 0.0}
    return new | {
        TAG: "fit",
        "schema": _schema_from_format_3(record, state),
        "classes": state.get("classes_"),
        "run": run and _run_from_format_3(run, state),
    }


# Each turns the record of its version into that of the next, given the other attributes.
MIGRATIONS: dict[int, Callable[[Attributes, Attributes], Attributes]] = {
    1: _from_format_1,
    2: _from_format_2,
    3: _from_format_3,
}


def migrate(state: Attributes, lineage: set[str]) -> Attributes:
    """Return a pickled state in today's format, given the names of its class and bases."""
    state = dict(state)
    version = state.pop("_format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This pickle has format version {version}, but the installed "
            f"sklearn_earlystop reads up to {FORMAT_VERSION}. Upgrade the package."
        )
    for name in lineage & ADDED_PARAMETERS.keys():
        state = ADDED_PARAMETERS[name] | state
    if "_record" in state:
        for old_version in range(version, FORMAT_VERSION):
            state["_record"] = MIGRATIONS[old_version](state["_record"], state)
    return state
