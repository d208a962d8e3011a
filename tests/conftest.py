import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers of pytest -n fill the cores

import geosar


def dataset(name):
    @pytest.fixture(name=name.replace("nc_sids", "nc"))
    def fixture():
        return geosar.datasets.load(name)

    return fixture


nc, boston, columbus, elect80 = map(dataset, ["nc_sids", "boston", "columbus", "elect80"])


@pytest.fixture(scope="session")
def shared_data():
    """Finds a file of real data that is kept beside the project, or skips."""

    def find(name):
        path = Path(__file__).parents[2] / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"{name} is not part of the project, and is absent here")
        return path

    return find
