import gc

import pytest
import scipy.linalg  # noqa: F401, so that the limit below reaches its BLAS too
from desk import Desk
from hypothesis import settings
from threadpoolctl import threadpool_limits

threadpool_limits(1)  # the workers fill the cores, where BLAS's waiting threads would only spin
gc.set_threshold(20_000)  # as in a rank, which shortens each compile
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if {"desk", "shared_desk"} & {*item.fixturenames}:
        item.add_marker(pytest.mark.commands)


def pytest_collection_modifyitems(items):
    """Whole campaigns go first, so that no worker is left alone with a long one at the end."""
    items.sort(key=lambda item: not item.get_closest_marker("commands"))
    gc.freeze()  # all that is imported by now lives to the end, and need not be searched


@pytest.fixture
def desk(tmp_path):
    with Desk(tmp_path) as desk:
        yield desk


@pytest.fixture
def one_core(desk):
    """For tests in which MPI plays no part."""
    desk.cores = 1


@pytest.fixture(scope="module")
def shared_desk(tmp_path_factory):
    with Desk(tmp_path_factory.mktemp("shared")) as desk:
        yield desk
