import pytest

from tests.browser import chromium


@pytest.fixture(scope="module")
def shared_browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def browser(shared_browser):
    shared_browser.get_log("browser")
    yield shared_browser
    errors = shared_browser.get_log("browser")
    shared_browser.get("about:blank")
    assert [error for error in errors if error["source"] != "network"] == []
