"""risk_scorer gives an estimate on training rows, an error on others, or a refusal."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import metrics
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.inspection import permutation_importance
from sklearn.model_selection import (
    StratifiedKFold,
    TimeSeriesSplit,
    cross_val_score,
    learning_curve,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler, TargetEncoder
from sklearn.utils.class_weight import compute_sample_weight

from sklearn_earlystop import (
    EarlyStoppingClassifier,
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    GDRegressor,
    NoSplit,
    ProximalClassifier,
    ProximalRegressor,
    risk_scorer,
)

from .helpers import fixed, regression

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHORT = fixed(8)
LABELS = np.array(["b", "a", "c"])
# An estimator, its target given a continuous one, and its risk.
KINDS = {
    "squared": (GDRegressor(**SHORT), lambda y: y, metrics.mean_squared_error),
    "huber": (
        ProximalRegressor(loss="huber", **SHORT),
        lambda y: y,
        metrics.mean_absolute_error,
    ),
    "poisson": (
        EarlyStoppingRegressor(loss="poisson", max_iter=8),
        lambda y: np.floor(np.abs(y)),
        metrics.mean_poisson_deviance,
    ),
    "binary": (
        ProximalClassifier(**SHORT),
        lambda y: LABELS[1 * (y > 1)],
        metrics.log_loss,
    ),
    "multiclass": (
        EarlyStoppingClassifier(max_iter=8),
        lambda y: LABELS[np.digitize(y, [0, 2])],
        metrics.log_loss,
    ),
}


def predictions(model, X):
    return getattr(model, "predict_proba", model.predict)(X)


@pytest.mark.parametrize("container", [np.asarray, np.float32, sparse.csr_array])
@pytest.mark.parametrize("kind", KINDS)
def test_each_row_is_scored_as_if_held_out(kind, container):
    model, target, risk = KINDS[kind]
    X, y = regression(150, 60)
    X, y = container(X * np.geomspace(0.5, 2, 60)), target(y)
    model.fit(X[:100], y[:100])
    honest = np.concatenate([model.corrected_predictions_, predictions(model, X[100:])])
    assert risk_scorer(model, X[:100], y[:100]) == -model.best_risk_
    weights = np.linspace(0.5, 2, 150)
    resampled = np.random.default_rng(0).integers(100, size=100)
    for rows in (np.r_[100:150], np.r_[70:20:-2], np.r_[85:150], resampled):
        expected = risk(y[rows], honest[rows], sample_weight=weights[rows])
        assert_allclose(
            -risk_scorer(model, X[rows], y[rows], weights[rows]), expected, 1e-5
        )


def test_training_rows_that_were_copies_or_had_no_weight():
    X, y = regression(60, 80)
    X, y = np.tile(X, (2, 1)), np.tile(y, 2)
    model = GDRegressor(**SHORT).fit(X, y, np.arange(120) % 60 > 4)
    errors = (y - model.corrected_predictions_) ** 2
    assert_allclose(-risk_scorer(model, X[:30], y[:30]), errors[:30].mean())


def test_a_learning_curve_follows_the_error_on_new_rows():
    X, y = regression(2200, 300)
    model = GDRegressor(**fixed(30))
    options = {"cv": NoSplit(), "scoring": risk_scorer, "error_score": "raise"}
    scores = learning_curve(model, X[:200], y[:200], train_sizes=[180], **options)[2]
    model.fit(X[:180], y[:180])
    assert_allclose(scores, risk_scorer(model, X[200:], y[200:]), rtol=0.3)


@pytest.mark.parametrize(("n", "p"), [(60, 2), (400, 6), (400, 12), (400, 16), (60, 9)])
def test_discrete_rows_that_repeat_by_chance_are_held_out(n, p):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X, y = rng.integers(2, size=(n, p)), np.arange(n) >= n // 2
        X[:, 0] |= y & (rng.random(n) < 0.5)
        # Both halves have the same y, in the same order.
        ours, theirs = (
            cross_val_score(
                ProximalClassifier(**SHORT), X, y, cv=StratifiedKFold(2), scoring=scoring
            )
            for scoring in (risk_scorer, "neg_log_loss")
        )
        assert_allclose(ours, theirs)


@pytest.mark.parametrize("share", [1.0, 0.5])
@pytest.mark.parametrize(
    ("kind", "step"),
    [
        ("squared", "passthrough"),
        ("binary", StandardScaler()),
        ("squared", PCA(20)),
        ("squared", PCA(20, svd_solver="randomized", iterated_power=0, random_state=0)),
    ],
)
def test_permuted_training_rows_are_refused(kind, step, share):
    model, target, _ = KINDS[kind]
    X, y = regression(160, 40)
    y = target(y)
    model = make_pipeline(step, model).fit(X[:120], y[:120])
    options = {"n_repeats": 1, "max_samples": share, "random_state": 0}
    with pytest.raises(ValueError, match="training rows whose features differ"):
        permutation_importance(model, X[:120], y[:120], scoring=risk_scorer, **options)
    scoring = "neg_log_loss" if kind == "binary" else "neg_mean_squared_error"
    ours, theirs = (
        permutation_importance(model, X[120:], y[120:], scoring=s, **options).importances
        for s in (risk_scorer, scoring)
    )
    assert_allclose(ours, theirs, atol=1e-12)


def test_rows_without_a_corrected_prediction_are_refused():
    X, y = regression(100, 10)
    model = EarlyStoppingRegressor(cv=TimeSeriesSplit(3), max_iter=8).fit(X, y)
    with pytest.raises(ValueError, match="some of the training rows"):
        risk_scorer(model, X[:50], y[:50])
    codes = X.round()
    encoded = make_pipeline(TargetEncoder(target_type="continuous"), GDRegressor(**SHORT))
    with pytest.raises(ValueError, match="training"):
        risk_scorer(encoded.fit(codes, y), codes[:70], y[:70])


@pytest.mark.parametrize("dtypes", [("f4", "f4"), ("f8", "f4"), ("f4", "f8")])
@pytest.mark.parametrize("kind", ["squared", "huber"])
def test_a_target_transformed_in_single_precision(kind, dtypes):
    model, _, risk = KINDS[kind]
    X, y = regression(50, 70)
    fitted_on, scored_on = ((30 * y + 5000).astype(dtype) for dtype in dtypes)
    wrapped = TransformedTargetRegressor(model, transformer=MinMaxScaler()).fit(
        X, fitted_on
    )
    corrected = wrapped.regressor_.corrected_predictions_[:, None]
    corrected = wrapped.transformer_.inverse_transform(corrected)
    assert_allclose(-risk_scorer(wrapped, X, scored_on), risk(fitted_on, corrected), 1e-3)
    part = -risk_scorer(wrapped, X[:20], fitted_on[:20])
    assert_allclose(part, risk(fitted_on[:20], corrected[:20]), 1e-3)


def test_several_targets_give_their_mean_risk_in_their_own_units():
    X, y = regression(90, 70)
    Y = np.column_stack([y, 10 * X[:, 5] - y]).astype(np.float32)
    model = TransformedTargetRegressor(GDRegressor(**SHORT), transformer=StandardScaler())
    corrected = model.fit(X[:60], Y[:60]).regressor_.corrected_predictions_
    corrected = model.transformer_.inverse_transform(corrected)
    errors = (Y - np.vstack([corrected, model.predict(X[60:])])) ** 2
    for rows in (slice(60), slice(60, 90), slice(47, 90)):
        assert_allclose(-risk_scorer(model, X[rows], Y[rows]), errors[rows].mean(), 1e-5)


@pytest.mark.parametrize("class_weight", ["balanced", {True: 4}])
def test_held_out_rows_have_the_class_weights(class_weight):
    X, y = regression(120)
    y = y > 2.5
    model = ProximalClassifier(class_weight=class_weight, **SHORT).fit(X[:60], y[:60])
    weights = compute_sample_weight(class_weight, y[60:])
    expected = metrics.log_loss(y[60:], model.predict_proba(X[60:]), sample_weight=weights)
    assert_allclose(-risk_scorer(model, X[60:], y[60:]), expected)
    with pytest.raises(ValueError, match="labels that fit never saw"):
        risk_scorer(model, X[60:], 2 * y[60:])


@pytest.mark.parametrize("model", [GDRegressor(**SHORT), EarlyStoppingCV()])
def test_saved_models_are_scored_and_compact_ones_refused(model):
    X, y = regression()
    saved = pickle.loads(pickle.dumps(model.fit(X, y)))
    errors = (y - model.corrected_predictions_) ** 2
    assert_allclose(-risk_scorer(saved, X[:1], y[:1]), errors[0])
    with pytest.raises(ValueError, match="only what prediction needs"):
        risk_scorer(model.compact(), X, y)
