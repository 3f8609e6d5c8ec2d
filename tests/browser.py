"""Real headless Chromium, where it is installed."""

from benchmarks import browser
from tests.processes import needs


def chromium():
    return browser.chromium(needs("chromium"), needs("chromedriver"))
