"""How long the dashboard takes to draw 100,000 trials, against the first release, in turns.

It needs the git history, Chromium and its driver.
"""

import argparse
import os
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from selenium.webdriver import Chrome

import paretod
from benchmarks.harness import served
from benchmarks.harness.browser import chromium
from benchmarks.harness.ledger import print_table
from benchmarks.harness.releases import ROOT, checkout
from benchmarks.harness.servers import Server

TRIALS, PARAMETERS = 100_000, 6
DRAWN = "return document.getElementById('connection').textContent === 'Live'"
MODELLED = "return document.getElementById('trust')?.textContent !== ''"


def fill(server: Server) -> None:
    """Half of the results are near the front, and a tenth are infeasible."""
    points = np.random.default_rng(0).random((TRIALS, PARAMETERS))
    points[::2, 1:-1] *= 1e-4
    distance = 1 + points[:, 1:-1].sum(axis=1)
    outputs = np.column_stack([points[:, 0], distance - points[:, 0] ** 0.5, points[:, -1]])
    with paretod.connect(server.address) as client:
        client.create_study(
            {
                "name": "large",
                "budget": 1,
                "algorithm": {"name": "nsga2"},
                "parameters": {f"x{i}": {"low": 0, "high": 1} for i in range(PARAMETERS)},
                "objectives": {"y0": "minimize", "y1": "minimize"},
                "constraints": {"y2": {"max": 0.9}},
            }
        ).add_many(
            (served.named("x", point), served.named("y", values))
            for point, values in zip(points, outputs, strict=True)
        )


def clocks() -> list[float]:
    """Seconds on the wall, and of the processor in the server and the browser together."""
    worked = 0.0
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            worked += sum(child.cpu_times()[:4])
    return [time.monotonic(), worked]


def wait(browser: Chrome, condition: str) -> list[float]:
    pause = 0.02
    while not browser.execute_script(condition):
        time.sleep(pause := min(1.05 * pause, 1))
    return clocks()


def turn(browser: Chrome, db: Path, env: dict[str, str]) -> list[float]:
    """A first look after the server's start, and then a second."""
    taken: list[float] = []
    with Server(db, env=env) as server:
        for _ in range(2):
            start = clocks()
            browser.get(f"{server.url}/?study=large")
            taken += np.subtract(wait(browser, DRAWN), start).tolist()
            wait(browser, MODELLED)
            browser.get("about:blank")
    return taken


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    turns, programs = parser.parse_args().turns, ("chromium", "chromedriver")
    with tempfile.TemporaryDirectory() as scratch:
        sides = {}
        for name, root in (("release", checkout("0.1.0", Path(scratch))), ("now", ROOT)):
            paths = os.pathsep.join(str(root / part) for part in ("server", "clients/python"))
            sides[Path(scratch, f"{name}.db")] = os.environ | {"PYTHONPATH": paths}
        old, new = sides
        with Server(old, env=sides[old]) as server:
            fill(server)
            server.stop()
        for file in old.parent.glob(f"{old.name}*"):
            shutil.copy(file, str(file).replace(old.name, new.name))
        with chromium(*(shutil.which(name) or name for name in programs)) as browser:
            times = [[turn(browser, *side) for side in sides.items()] for _ in range(turns)]
    release, now = np.median(times, axis=0)
    print_table(
        ["Seconds", "First look", "Its processor time", "Second look", "Its processor time"],
        [["0.1.0", *release], ["Now", *now], ["Ratio", *(f"{r:.1f}" for r in now / release)]],
    )


if __name__ == "__main__":
    main()
