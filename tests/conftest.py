import pytest
from hypothesis import HealthCheck, settings

import patchx as px

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def fr4():
    """The textbook's 2.4 GHz design on FR-4."""
    return px.design(
        "2.4 GHz", eps_r=4.4, height="1.6 mm", tan_delta=0.02, model="transmission-line"
    )


@pytest.fixture
def no_computing():
    """A context in which any dask computation fails."""
    import dask

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return lambda: dask.config.set(scheduler=refuse)
