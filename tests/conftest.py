import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def vectors():
    """The folder of public test files, which are not part of the project."""
    folder = os.environ.get("FPLAB_VECTORS")
    if not folder:
        pytest.skip("FPLAB_VECTORS does not name a folder of public test files")
    return Path(folder)
