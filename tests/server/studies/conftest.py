import pytest

from tests.processes import STORES


@pytest.fixture(params=STORES)
def store(request):
    """These tests are the contract that both stores keep."""
    return request.param
