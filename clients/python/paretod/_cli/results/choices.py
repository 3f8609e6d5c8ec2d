"""`paretod choices` and `paretod refine`."""

from dataclasses import asdict
from typing import Annotated

import typer

from paretod import Choice
from paretod._cli.terminal import assignments, display
from paretod._cli.terminal.options import (
    Context,
    Db,
    Json,
    Server,
    StudyName,
    named_number,
    opened,
    split_pairs,
)
from paretod._definition.layout import Layout
from paretod._records import Comparison, basis, comparison_of
from paretod._study import link_of

Preference = Annotated[
    str | None,
    typer.Option(
        metavar="KIND", help="sum, nash, angle or tradeoff.  [default: the study's own, or sum]"
    ),
]
Weights = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="An objective's weight in the sum. Repeatable."),
]
Raw = Annotated[bool, typer.Option("--raw", help="Compare objectives in their own units.")]


def choices(
    study: StudyName,
    preference: Preference = None,
    weight: Weights = None,
    raw: Raw = False,
    limit: Annotated[int, typer.Option(help="At most this many.")] = 10,
    context: Context = None,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Show the few designs of the front that are best among their neighbours."""
    with opened(study, server, db) as one:
        wanted = assignments.context(context, layout := link_of(one).layout)
        found = one.choices(
            preference, weights=_weights(weight), raw=raw, limit=limit, context=wanted
        )
    if json:
        display.write_json([asdict(choice) | {"context": found.context} for choice in found])
        return
    total = sum(choice.basin_size for choice in found)
    comparison = comparison_of(found)
    described = [_described(i, each, total, layout, comparison) for i, each in enumerate(found, 1)]
    described = described or ["The front is empty, so there is nothing to choose."]
    described += [str(comparison)] * bool(comparison)
    described += filter(None, [basis(found, found.context, layout.units)])
    described += [display.INTERVALS] * any(choice.intervals for choice in found)
    display.write("\n\n".join(described))


def refine(
    study: StudyName,
    evaluations: Annotated[int, typer.Argument(help="The most that the search may spend.")],
    preference: Preference = None,
    weight: Weights = None,
    raw: Raw = False,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Give a finished study more budget, for a local search around its choices."""
    with opened(study, server, db) as one:
        status = one.refine(evaluations, preference, weights=_weights(weight), raw=raw)
    if json:
        display.write_json(status)
    else:
        display.write(f"{display.summary(status)}\nStart its workers, or `paretod run`, again.")


def _weights(words: list[str] | None) -> dict[str, float]:
    return {n: named_number(f"weights.{n}", text) for n, text in split_pairs(words).items()}


def _described(
    place: int, choice: Choice, total: int, layout: Layout, comparison: Comparison | None
) -> str:
    lines = [
        f"{place}. Design {choice.id}, the best of {choice.basin_size} of the front's {total}",
        f"set       {display.pairs(choice.params)}",
        f"gives     {display.pairs(display.estimates(choice))}",
    ]
    if choice.baseline:
        lines.append("is        the baseline")
    elif comparison:
        lines.append(f"has       {comparison.of(choice)}, against the baseline")
    for label, changes in (("gains    ", choice.gains), ("gives up ", choice.losses)):
        each = (f"{by:.3g} in {display.judged(name, layout)}" for name, by in changes.items())
        if amounts := ", ".join(each):
            lines.append(f"{label} {amounts}, against the first")
    return "\n   ".join(lines)
