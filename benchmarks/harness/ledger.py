"""Finished runs kept on disk, so that a long benchmark resumes where it stopped."""

import argparse
import json
import multiprocessing
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

RESULTS = Path(__file__).parents[1] / "results"


def recorded(key: str, run: Callable[[], Any]) -> Any:
    """What `run` returned under this key, running it only if it never finished before."""
    path = RESULTS / f"{key}.json"
    if not path.exists():
        start = time.perf_counter()
        text = json.dumps(run(), default=lambda array: array.tolist())
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_text(text)
        partial.replace(path)
        print(f"{key}: {time.perf_counter() - start:.1f} s", file=sys.stderr, flush=True)
    return json.loads(path.read_text())


def jobs_wanted(description: str | None) -> int:
    """Parse the command line of a benchmark that times nothing, and so may use several cores."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--jobs", type=int, default=1, help="runs at once")
    return int(parser.parse_args().jobs)


def each(run: Callable[..., Any], cases: Iterable[tuple[Any, ...]], jobs: int) -> dict[Any, Any]:
    """What `run` gives for each tuple of arguments."""
    listed = list(cases)
    with multiprocessing.get_context("spawn").Pool(jobs) as pool:
        return dict(zip(listed, pool.starmap(run, listed, chunksize=1), strict=True))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown."""
    for row in (headings, ["---"] * len(headings), *rows):
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
