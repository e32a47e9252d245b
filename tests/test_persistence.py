"""Pickles open whole: in a new process, and from every earlier format."""

import io
import lzma
import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import sklearn_earlystop
from sklearn_earlystop import (
    AMPRegressor,
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    FISTARegressor,
    GDRegressor,
    ProximalRegressor,
    risk_scorer,
)
from sklearn_earlystop._design import Layout, factorisations
from sklearn_earlystop._estimators import penalised
from sklearn_earlystop._fit import replay
from sklearn_earlystop._saving import migrations
from sklearn_earlystop.penalties import GroupLasso

from . import saved_models
from .helpers import SOLVERS, forced_on_small_data, regression

FOLDER = Path(__file__).with_name("pickles")
RELEASED = range(1, migrations.FORMAT_VERSION + 1)
pytestmark = [forced_on_small_data, pytest.mark.filterwarnings("ignore:These intervals")]


def behaviour(model, X, y):
    result, size = model.inference(), len(model.risk_path_)
    return [
        model.predict(X),
        list(model.staged_predict(X))[2],
        model.risk_path_,
        model.risk_of(np.ones(size) / size),
        result.coef,
        result.pvalues,
        model.inference(X, y, iteration=2).stderr,
    ]


def fitted_models():
    X, y = regression(40, 24)
    models = [
        *(solver(risk_method="hutchinson", max_iter=8) for solver in SOLVERS),
        AMPRegressor(0.3, max_iter=8),
        ProximalRegressor(GroupLasso(groups=3), risk_method="kfold", max_iter=8),
        EarlyStoppingCV(FISTARegressor(max_iter=8)),
    ]
    for model in models:
        model.fit(X, y, np.linspace(0.9, 1.1, 40))
    return X, y, [(model, behaviour(model, X, y)) for model in models]


def check(X, y, models, answers=slice(None)):
    for model, expected in models:
        pairs = zip(behaviour(model, X, y), expected, strict=True)
        for found, wanted in list(pairs)[answers]:
            assert_allclose(found, wanted, rtol=1e-6, atol=1e-12)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("library", [pickle, joblib])
def test_a_new_process_gets_the_same_model(library, tmp_path):
    with (tmp_path / "models").open("wb") as file:
        library.dump(fitted_models(), file)
    code = (
        f"import sys, {library.__name__} as library;"
        "from tests.test_persistence import check;"
        "check(*library.load(open(sys.argv[1], 'rb')))"
    )
    command = [sys.executable, "-W", "ignore", "-c", code, tmp_path / "models"]
    assert subprocess.run(command, cwd=FOLDER.parents[1], check=False).returncode == 0


def test_small_models_of_format_1_open():
    X, y, models = pickle.loads((FOLDER / "format_1.pickle").read_bytes())
    # The last answer is computed afresh, by the installed rule for the default intervals.
    check(X, y, models, slice(-1))
    for model, _ in models:
        stored = model.inference()
        assert stored.flags.tolist() == [""] * 24
        assert "x0" in stored.summary()
        assert stored.joint_pvalue([3]) == pytest.approx(stored.pvalues[3])
        with pytest.raises(ValueError, match="Fit it again"):
            model.predict_interval(X)


def check_saved(saved):
    X, y = saved_models.data()
    for model, expected in saved:
        answers = saved_models.answers(model, X, y)
        # Single precision rounds differently from one machine to another.
        for number, (found, wanted) in enumerate(zip(answers, expected, strict=True)):
            # A self-tuning fit's other iterates are debiased with today's refits.
            refitted = hasattr(model, "risk_paths_") and number in (7, 8, 9)
            assert_allclose(found, wanted, rtol=1e-4, atol=2e-3 if refitted else 1e-6)
        assert clone(model).get_params().keys() == model.get_params().keys()


def open_saved(version):
    with lzma.open(FOLDER / f"format_{version}_large.pickle.xz") as file:
        return pickle.load(file)


@pytest.mark.parametrize("version", RELEASED)
def test_every_format_opens(version):
    saved = open_saved(version)
    check_saved(saved)
    check_saved(pickle.loads(pickle.dumps(saved)))


@pytest.fixture
def retuned(monkeypatch):
    def retune():
        monkeypatch.setattr(factorisations, "_MARGIN", 1.2)
        monkeypatch.setattr(penalised, "_AUTO_ALPHA_SHARE", 0.1)

    return retune


def test_format_1_survives_tuning(retuned):
    retuned()
    check_saved(open_saved(1))


def test_a_replay_needs_neither_todays_tuning_nor_its_random_stream(retuned, monkeypatch):
    saved = pickle.dumps(saved_models.fitted())
    retuned()
    monkeypatch.setattr(
        np.random, "default_rng", lambda seed=None: np.random.Generator(np.random.SFC64(1))
    )
    check_saved(pickle.loads(saved))


def test_inference_at_the_best_iterate_needs_no_replay(monkeypatch):
    X, y = regression(60, 80)
    model = FISTARegressor().fit(X, y)
    monkeypatch.delattr(replay, "trace_path")
    assert_allclose(model.inference(X, y).coef, model.debiased_coef_)


def last_bits_changed(y):
    """As ``exp`` and ``log`` differ between processors."""
    return np.where(np.arange(len(y)) % 3 == 0, np.nextafter(y, np.inf), y)


@pytest.mark.parametrize("decimals", [1, 12], ids=["tied", "distinct"])
def test_training_data_are_known_despite_the_last_bit(decimals):
    X, y = regression(60, 10)
    y = y.round(decimals)
    model = pickle.loads(pickle.dumps(EarlyStoppingRegressor().fit(X, y)))
    expected = model.inference(X, y).coef
    assert_allclose(model.inference(X, last_bits_changed(y)).coef, expected)
    assert risk_scorer(model, X, last_bits_changed(y)) == -model.best_risk_
    for other in (y * (1 + 1e-5), y[::-1]):
        with pytest.raises(ValueError, match="not the training data"):
            model.inference(X, other)


def test_older_formats_allow_for_the_last_bit_as_far_as_they_can():
    X, y = saved_models.data()
    rounded = y * (1 + 2e-16)  # Equal values stay equal.
    options = {"features": [0], "precision": np.eye(X.shape[1])}
    for version in (2, 3):
        model = open_saved(version)[0][0]
        expected = model.inference(X, y, **options).coef
        assert_allclose(model.inference(X, rounded, **options).coef, expected)
    with pytest.raises(ValueError, match=r"last digits.*between processors"):
        open_saved(1)[0][0].inference(X, rounded, **options)


def modules_named(value):
    """List this package's modules that unpickling a value would import."""
    found = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(module)
            return super().find_class(module, name)

    Watcher(io.BytesIO(pickle.dumps(value))).load()
    return {module for module in found if module.startswith("sklearn_earlystop")}


PUBLIC = {"sklearn_earlystop"}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_pickles_of_every_estimator_name_no_private_module():
    saved = saved_models.fitted()
    kinds = {type(model) for model, _ in saved + fitted_models()[2]}
    exported = map(vars(sklearn_earlystop).get, sklearn_earlystop.__all__)
    estimators = {kind for kind in exported if hasattr(kind, "fit")}
    assert estimators - kinds == {sklearn_earlystop.IterativeRegressor}
    assert modules_named(saved) | modules_named(fitted_models()) == PUBLIC


def test_the_guard_on_pickled_classes_can_fail():
    model = FISTARegressor().fit(*regression())
    model.layout_ = Layout()
    assert modules_named(model) - PUBLIC == {Layout.__module__}


def test_pickles_do_not_hold_the_data():
    X, y = regression(5000, 40)
    assert len(pickle.dumps(EarlyStoppingCV().fit(X, y))) < X.nbytes / 10


@pytest.mark.parametrize("version", RELEASED)
def test_a_parameter_added_later_keeps_the_behaviour_in_any_format(version, monkeypatch):
    monkeypatch.setitem(migrations.ADDED_PARAMETERS, "FixedSolver", {"later": "as before"})
    assert open_saved(version)[0][0].later == "as before"


def test_formats_migrate_forwards_only(monkeypatch):
    def migration(record, state):
        return record | {"has_offset": True}

    X, y = regression()
    old = pickle.dumps(GDRegressor().fit(X, y))
    version = migrations.FORMAT_VERSION
    with monkeypatch.context() as patch:
        patch.setattr(migrations, "FORMAT_VERSION", version + 1)
        patch.setitem(migrations.MIGRATIONS, version, migration)
        with pytest.raises(ValueError, match="fitted with an offset"):
            pickle.loads(old).predict(X)
        new = pickle.dumps(GDRegressor())
    with pytest.raises(ValueError, match="Upgrade"):
        pickle.loads(new)
