"""`paretod withdraw`, `retry` and `release`."""

from typing import Annotated

import typer

from paretod._cli.terminal import display
from paretod._cli.terminal.options import Db, Json, Server, StudyName, TrialId, opened
from paretod._study import link_of


def withdraw(
    study: StudyName,
    trial: TrialId,
    reason: Annotated[str, typer.Option(help="Why, for the record.")] = "",
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Take a wrong result out of the front and the models. Its record stays."""
    with opened(study, server, db) as one:
        withdrawn = one.withdraw(trial, reason)
    if json:
        display.write_json(withdrawn)
    else:
        display.write(f"Trial {trial} is withdrawn.")


def retry(
    study: StudyName,
    trials: Annotated[list[int] | None, typer.Argument(metavar="[TRIAL...]")] = None,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Queue trials again, at no cost in budget. With none, all that failed or were abandoned."""
    with opened(study, server, db) as one:
        retried = link_of(one).retry(trials or [])
        if not trials and (partial := link_of(one).status().partial):
            display.say(f"{partial} partial trial(s) stay as they are; name one to retry it.")
    if json:
        display.write_json({"trials": retried})
    elif retried:
        display.write(f"Queued again: {_named(retried)}. Ask, or start the workers, to go on.")
    else:
        display.write("No trial within the search space has failed or been abandoned.")


def release(
    study: StudyName,
    trials: Annotated[list[int], typer.Argument(metavar="TRIAL...")],
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Hand back trials that are out, unevaluated. They go out again at no cost in budget."""
    with opened(study, server, db) as one:
        link_of(one).release(link_of(one).leases(trials))
    if json:
        display.write_json({"trials": trials})
    else:
        display.write(f"Handed back: {_named(trials)}.")


def _named(trials: list[int]) -> str:
    listed = ", ".join(map(str, trials[:20])) + f" and {len(trials) - 20} more" * (len(trials) > 20)
    return f"trial{'s' * (len(trials) > 1)} {listed}"
