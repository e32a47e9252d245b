from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def one_thread_for_each_worker(request):
    """Parallel workers would else fight over the cores."""
    with threadpool_limits(1 if hasattr(request.config, "workerinput") else None):
        yield


@pytest.fixture
def real_data():
    def load(name):
        path = SHARED_DATA / f"{name}.npz"
        if not path.exists():
            pytest.skip(f"the {name} data set is not available")
        with np.load(path) as data:
            return data["X"].astype(np.float64), data["y"]

    return load
