import pytest


@pytest.fixture(params=["sqlite", "postgresql"])
def store(request):
    """These tests are the contract that both stores keep."""
    return request.param
