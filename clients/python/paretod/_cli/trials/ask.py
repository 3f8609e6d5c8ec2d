"""`paretod ask`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from paretod import InvalidInput, Status, Trial, WrongState
from paretod._cli.terminal import assignments, display
from paretod._cli.terminal.options import Context, Db, Json, Server, StudyName, opened
from paretod._cli.trials import sheets
from paretod._definition.layout import Layout
from paretod._records import in_words
from paretod._study import link_of
from paretod._tables.writing import design_cells
from paretod._transport import asks
from paretod._transport.link import Link
from paretod._values import checks as check

_WAIT_SECONDS, _LOOK_SECONDS = 30.0, 2.0


def ask(
    study: StudyName,
    count: Annotated[int, typer.Option(help="How many trials.")] = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an .xlsx or .csv sheet to fill in.")
    ] = None,
    timeout: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How long to wait for the next.  [default: 30]"),
    ] = None,
    lease_seconds: Annotated[
        float, typer.Option(help="Reissue a trial that is not told by then. 0 means never.")
    ] = 0.0,
    context: Context = None,
    worker: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The rig, from whose last setting max_move counts.  [default: PARETOD_WORKER]",
        ),
    ] = None,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Ask what to try next."""
    if timeout is not None and not timeout >= 0:
        raise InvalidInput(f"timeout: needs 0 or more seconds, got {timeout}")
    if out:
        sheets.check_new(out)
    with opened(study, server, db, strict=True) as one:
        link = link_of(one)
        present = link.context(assignments.context(context, link.layout))
        count = check.integer("count", count)
        trials, finished = _gathered(
            link, count, timeout, lease_seconds, present, link.worker(worker)
        )
        status, breach = link.status(), link.breach() if finished and not trials else ""
        if out and trials:
            sheets.write(link, trials, out)
    if json:
        display.write_json({"trials": trials, "finished": finished and not trials})
        if breach:
            display.warn(breach)
    elif out and trials:
        display.write(f"Wrote {len(trials)} trial(s) to {out}. Fill it in, then use tell --from.")
    elif trials:
        # In full, since these are the values to set.
        rows = [
            [t.id, *("" if c is None else display.in_full(c) for c in design_cells(link.layout, t))]
            for t in trials
        ]
        display.write_table(["trial", *map(link.layout.heading, link.layout.design_columns)], rows)
    elif breach:
        raise WrongState(breach)
    elif finished:
        display.write(f"The study is finished. {display.summary(status)}")
    else:
        display.write(f"Nothing to try yet; {_why_no_more(status)}. {display.summary(status)}")
    if not json and (first := next((trial for trial in trials if trial.baseline), None)):
        display.write(f"Trial {first.id} is the baseline.")
    if trials and link.layout.context and not json:
        display.write(_context_line(trials[0], link.layout, bool(out)))
    if 0 < len(trials) < count:
        display.warn(
            f"only {len(trials)} of {count} trials: {_why_fewer(trials, link.layout, status)}"
        )


def _gathered(
    study: Link,
    count: int,
    timeout: float | None,
    lease_seconds: float,
    context: asks.Context,
    worker: str,
) -> tuple[list[Trial], bool]:
    """As many of the trials as can be had, and whether the study is finished."""
    trials: list[Trial] = []
    patience = _WAIT_SECONDS if timeout is None else timeout
    since = time.monotonic()
    while True:
        status = study.status()
        # By default it does not wait for other people's trials to come back.
        none_to_come = status.spent >= status.budget and (timeout is None or bool(trials))
        left = 0 if none_to_come else max(since + patience - time.monotonic(), 0)
        reply = study.asks.once(
            count - len(trials), min(left, _LOOK_SECONDS), lease_seconds, context, worker
        )
        trials += study.take(reply)
        # A further ask would be another batch.
        whole = trials and (study.layout.batched or _awaits_baseline(trials, study.layout, status))
        if whole or len(trials) == count or reply.finished or not (left or reply.trials):
            return trials, reply.finished
        since = time.monotonic() if reply.trials else since


def _context_line(trial: Trial, layout: Layout, sheet: bool) -> str:
    planned = f"Planned for {in_words(trial.context, layout.units)}. " * bool(trial.context)
    if sheet:
        return f"{planned}Fill in the context that each trial meets: {', '.join(layout.context)}."
    if unknown := [name for name in layout.context if name not in trial.context]:
        return f"{planned}No {', '.join(unknown)} is known yet, so give it to tell, with --context."
    return f"{planned}If it meets another context, give that to tell, with --context."


def _awaits_baseline(trials: list[Trial], layout: Layout, status: Status) -> bool:
    return layout.safe and not status.completed and all(trial.baseline for trial in trials)


def _why_fewer(trials: list[Trial], layout: Layout, status: Status) -> str:
    if _awaits_baseline(trials, layout, status):
        return "a safe search begins with the baseline alone, so tell its result first"
    if layout.batched and status.state == "active" and status.spent < status.budget:
        return f"there are no more for now that share their {' and '.join(layout.batched)}"
    return _why_no_more(status)


def _why_no_more(status: Status) -> str:
    if status.state == "stopped":
        return "the study is stopped"
    if status.spent >= status.budget:
        return f"the budget of {status.budget} is spent; raise it, or tell the trials that are out"
    return (
        "the optimiser has no further design for now, so tell the trials that are out, or give it "
        "a longer --timeout"
    )
