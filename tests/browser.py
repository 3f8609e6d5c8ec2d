"""Real headless Chromium, where it is installed."""

from benchmarks.harness import browser
from tests.processes import needs


def chromium():
    return browser.chromium(needs("chromium"), needs("chromedriver"))
