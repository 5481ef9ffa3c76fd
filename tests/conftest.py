import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def away_from_the_users_own_store(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DIFFRIG_STORE", str(tmp_path_factory.mktemp("default-store")))
        patch.setenv("DIFFRIG_SERVERS", str(tmp_path_factory.mktemp("servers")))
        yield
