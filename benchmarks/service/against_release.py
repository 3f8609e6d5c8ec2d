"""The ask and tell rates of `team`, as shares of those of the first release, in alternate turns.

It needs the git history. Run it on an idle machine.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.harness.ledger import print_table
from benchmarks.harness.releases import ROOT, checkout

TURNS = 7
# Each side runs its own `team`, with its own client and server.
DRIVER = """
import sys
from functools import partial
from importlib import import_module
import paretod
team, servers = map(import_module, sys.argv[2:])
with servers.Server(sys.argv[1]) as server, paretod.connect(server.address) as client:
    steps = [partial(team.ask_and_tell, team.new_study(client), count) for count in (1, 100)]
    print([step() for step in steps], flush=True)
    for _ in sys.stdin:
        print(*map(team.rate, steps), team.crowd(server.address, 2000), flush=True)
"""


def main() -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=Path(__file__).parent)))
        sides = []
        for name, root, modules in (
            ("release", checkout("0.1.0", folder), ["benchmarks.team", "benchmarks.servers"]),
            ("now", ROOT, ["benchmarks.service.team", "benchmarks.harness.servers"]),
        ):
            paths = os.pathsep.join(str(root / part) for part in ("server", "clients/python"))
            side = subprocess.Popen(
                [sys.executable, "-c", DRIVER, folder / f"{name}.db", *modules],
                cwd=root,
                env=os.environ | {"PYTHONPATH": paths},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            sides.append(stack.enter_context(side))
            assert side.stdout
            side.stdout.readline()
        release, now = np.median([[turn(side) for side in sides] for _ in range(TURNS)], axis=0)
    print_table(
        ["Trials a second", "One worker", "Batches of 100", "200 workers"],
        [
            ["0.1.0", *release],
            ["Now", *now],
            ["Share", *(f"{share:.0%}" for share in now / release)],
        ],
    )


def turn(side: subprocess.Popen[str]) -> list[float]:
    assert side.stdin and side.stdout
    print(file=side.stdin, flush=True)
    return list(map(float, side.stdout.readline().split()))


if __name__ == "__main__":
    main()
