import os

# Tests run side by side, and their problems are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from benchmarks.running import Service
from squarely import Client

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service")).ready() as running:
        yield running


@pytest.fixture
def http(service):
    return service.http


@pytest.fixture
def client(service):
    with Client(service.url) as connected:
        yield connected
