"""Real headless Chromium, for benchmarks and tests."""

import os

from selenium import webdriver

QUIET = (
    "disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
)


def chromium(program: str, driver: str) -> webdriver.Chrome:
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = [
        "headless",
        "window-size=1400,1000",
        "enable-unsafe-swiftshader",
        "no-proxy-server",
        *QUIET.split(),
    ]
    # It will not start as root with its sandbox.
    for flag in [*flags, *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))
