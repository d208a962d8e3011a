import pytest

from tests.surface.fields import scattered


@pytest.fixture(scope="session")
def surface():
    return scattered(200).sar.fit("y ~ x", model="surface")
