"""Work that cannot fit in RAM is refused, and other work is not."""

import ctypes
import math
import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from sklearn_earlystop import (
    AGDRegressor,
    EarlyStoppingCV,
    FISTARegressor,
    ProximalClassifier,
)
from sklearn_earlystop._utils import ram

from .helpers import fixed, regression


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setattr(ram, "machine_bytes", lambda: 4e7)


@pytest.mark.skipif(not hasattr(os, "sysconf"), reason="needs a POSIX system")
@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/a/job/step", {"a/job/memory.max": 5000, "a/job/step/memory.max": "max"}),
        ("0::/job", {"memory.max": 9000, "job/memory.max": 5000, "other/memory.max": 1}),
        ("3:cpu:/x\n2:memory:/job", {"memory/job/memory.limit_in_bytes": 5000}),
        ("2:memory:/seen/from/the/host", {"memory/memory.limit_in_bytes": 5000}),
        ("nonsense", {"memory.max": 5000}),
    ],
)
def test_the_least_limit_on_this_job_counts(membership, limits, tmp_path, monkeypatch):
    for name, content in {"cgroup": membership, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(ram, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(ram, "_CGROUPS", tmp_path)
    assert ram.machine_bytes() == 5000


def test_windows_is_asked_and_an_unknown_limit_refuses_nothing(monkeypatch):
    def report(status):
        status[1] = 2**37
        return status[0] == ctypes.sizeof(status)

    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(sys, "platform", "unknown")
    assert ram.machine_bytes() == math.inf
    ram.require_ram(1e30, "This", "")
    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=report))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert ram.machine_bytes() == 2**37


@pytest.mark.parametrize("search", [False, True])
@pytest.mark.parametrize("kind", [AGDRegressor, FISTARegressor, ProximalClassifier])
@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"n_probes": 10**12, "risk_method": "hutchinson"}, "n_probes"),
        (fixed(10**9), "1,000,000 updates.*max_iter"),
    ],
)
def test_refusals_at_once(params, message, kind, search, small_machine):
    X, y = regression()
    model = EarlyStoppingCV(kind(**params)) if search else kind(**params)
    with pytest.raises(ValueError, match=message):
        model.fit(X, y > 1)


@pytest.mark.parametrize(
    "grid",
    [
        {"alpha": range(10**9)},
        [{}, {"alpha": "auto", **{f"p{k}": np.arange(100) for k in range(30)}}],
    ],
)
def test_a_huge_grid_is_refused(grid, small_machine):
    with pytest.raises(ValueError, match=r"param_grid of .* settings"):
        EarlyStoppingCV(param_grid=grid).fit(*regression())


def test_a_path_that_might_end_runs_until_it_outgrows_ram(small_machine):
    X, y = regression(12, 10)
    assert FISTARegressor(max_iter=10**9).fit(X, y).n_iter_ < 1000
    X = sparse.hstack([X, sparse.csr_array((12, 15_000))])
    model = FISTARegressor(0.01, **fixed(10**9, tol=1e-300, risk_method="kfold"))
    with pytest.raises(ValueError, match=r"path of 1\d\d updates.*max_iter"):
        model.fit(X, y)
