"""`paretod demo`."""

import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from paretod import Error, local
from paretod._cli.simulations import demo_worker
from paretod._cli.terminal import display, progress_bar
from paretod._cli.terminal.options import Json
from paretod._notebooks import reports
from paretod._study import link_of

_WORKERS = 3


def demo(
    report: Annotated[Path, typer.Option(metavar="FILE", help="To write.")] = Path(
        "paretod-demo.html"
    ),
    json: Json = False,
) -> None:
    """Start a server, let worker processes optimise a cantilever, and report on it."""
    with local() as client:
        study = client.create_study(demo_worker.STUDY)
        display.say(
            f"Started a server at {client.address}. {_WORKERS} worker processes now look for a "
            "cheap, light and stiff tube\nto carry 1.5 kN at the end of 1 m, with a safety factor "
            "of 2 or more."
        )
        command = [sys.executable, "-P", "-m", demo_worker.__name__, client.address]
        workers = [subprocess.Popen(command, start_new_session=True) for _ in range(_WORKERS)]
        try:
            progress_bar.watch(study, lambda: any(worker.poll() is None for worker in workers))
        finally:
            for worker in workers:
                worker.kill()
        if any(worker.wait() for worker in workers):
            raise Error("a worker of the demo failed")
        if json:
            display.write_json(display.front_json(study.front()))
        else:
            display.write_front(study.front(), link_of(study).layout)
        reports.write(link_of(study), report)
    display.say(f"\nOpen {report.absolute()} in a browser for the plots.")
