import pytest

from tests.server.contract.planned import Studies


@pytest.fixture(scope="session")
def studies():
    yield (made := Studies())
    made.close()
