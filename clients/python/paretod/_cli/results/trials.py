"""`paretod trials` and `show`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

import typer

from paretod import NotFound, Trial
from paretod._cli.terminal import display
from paretod._cli.terminal.options import Db, Json, Server, StudyName, opened, run_folder_of
from paretod._definition.layout import Layout
from paretod._records import basis, comparison_of
from paretod._runner.attempts.folders import Attempts
from paretod._study import link_of
from paretod._tables.writing import errors_of_values
from paretod._transport.link import Link
from paretod._values import checks as check
from paretod._values.outputs import with_errors


def show(
    study: StudyName,
    design: Annotated[int, typer.Argument(metavar="DESIGN", help="Its number, as on the front.")],
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """Show a design in full: its parameters, each of its trials, and where their files are."""
    with opened(study, server, db) as one:
        link = link_of(one)
        found = link.trials(design_ids=[check.integer("design", design)])
        namesakes = [trial for trial in link.trials(ids=[design]) if trial.design_id != design]
        hint = "".join(f"trial {design} is of design {trial.design_id}" for trial in namesakes)
        if not found:
            mend = hint or "see paretod front"
            raise NotFound(f"design: study {one.name!r} has no design {design}; {mend}")
        attempts = Attempts(run_folder_of(study, db), link)
        found = [replace(trial, folder=attempts.folder_of(trial)) for trial in found]
        front = one.front()
    on_front = design in [each.id for each in front]
    listed = (*front, *front.unconfirmed, *front.least_violating, *filter(None, [front.baseline]))
    estimate = next(
        (each for each in listed if each.id == design and (each.intervals or each.modelled)), None
    )
    own, baseline = next((each for each in listed if each.id == design), None), found[0].baseline
    if json:
        known = {"id": design, "params": found[0].params, "derived": found[0].derived}
        known |= {"context": front.context, "baseline": baseline, "gains": own.gains if own else {}}
        display.write_json(known | {"on_front": on_front, "trials": found, "estimate": estimate})
        return
    standing = "the baseline, and is " * baseline + "not " * (not on_front)
    lines = [f"Design {design} is {standing}on the front."]
    if comparison := comparison_of(front):
        only = found[0].values if len(found) == 1 and _counts(found[0], link) else None
        if baseline:
            lines += filter(None, [comparison.doubts])
        elif values := own.values if own else only:
            lines.append(f"Against the baseline: {comparison.of_values(values)}.")
    lines += filter(None, [basis(listed, front.context, link.layout.units)])
    lines += [f"If you meant the trial: {hint}."] * bool(hint)
    layout, params, derived = link.layout, found[0].params, found[0].derived
    columns = layout.values | {key: layout.outputs[name] for key, name in layout.errors.items()}
    design_values = params | {name: derived[name] for name in derived if name not in params}
    lines += _in_full(design_values, {name: name for name in design_values}, layout)
    lines += [
        f"  {name} is inactive: it needs {parameter.when}"
        for name, parameter in layout.parameters.items()
        if parameter.when and name not in params
    ]
    if estimate:
        lines.append("\nIts estimates, with 95% intervals:")
        lines += [f"  {display.pairs({n: v})}" for n, v in display.estimates(estimate).items()]
    for trial in found:
        level = f" ({trial.fidelity})" if trial.fidelity else ""
        level += f", of the source {trial.source}," if trial.source else ""
        state = ": ".join(filter(None, [trial.state, _why(trial, layout)]))
        lines.append(f"\nTrial {trial.id}{level} is {state}")
        values = {name: v for name, v in (trial.values or {}).items() if name not in derived}
        lines += _in_full(trial.context, {name: name for name in trial.context}, layout)
        lines += _in_full(_with_errors(values, trial, layout), columns, layout)
        lines += [f"  reading {i}: {display.pairs(r)}" for i, r in enumerate(trial.readings, 1)]
        lines += ["  a wild reading is left out of the estimates"] * (trial.id in front.wild_trials)
        lines += [f"  {k}: {v}" for k, v in (("note", trial.note), ("files", trial.folder)) if v]
    display.write("\n".join(lines))


def trials(
    study: StudyName,
    state: Annotated[
        str | None, typer.Option(help="Only those in a state, such as failed.")
    ] = None,
    server: Server = None,
    db: Db = None,
    json: Json = False,
) -> None:
    """List a study's trials."""
    with opened(study, server, db) as one:
        found, layout = one.trials(state), link_of(one).layout
    if json:
        display.write_json(found)
    elif not found:
        display.write("There are no such trials.")
    else:
        notes = ["note"] * any(trial.note for trial in found)
        labels = [key for key in ("fidelity", "source") if any(getattr(t, key) for t in found)]
        errors = layout.error_columns(found)
        display.write_table(
            [
                "trial",
                "design",
                "state",
                *labels,
                *map(layout.heading, [*layout.columns, *errors]),
                "reason",
                *notes,
            ],
            [
                [
                    *(trial.id, trial.design_id, trial.state),
                    *(getattr(trial, key) or "" for key in labels),
                    *(trial.params.get(name, "") for name in layout.parameters),
                    *(trial.context.get(name, "") for name in layout.context),
                    *(values.get(name, "") for name in (*layout.values, *errors)),
                    *(_why(trial, layout), *[trial.note] * len(notes)),
                ]
                for trial in found
                for values in [_with_errors(trial.derived | (trial.values or {}), trial, layout)]
            ],
        )


def _with_errors(values: Mapping[str, float], trial: Trial, layout: Layout) -> dict[str, float]:
    return with_errors(values, errors_of_values(trial), layout.errors)


def _counts(trial: Trial, link: Link) -> bool:
    """Whether its values can be put beside the baseline's as they are."""
    ours = not trial.source and (trial.fidelity or "") == link.level(None)
    return ours and trial.state == "completed" and not link.layout.timed


def _why(trial: Trial, layout: Layout) -> str:
    if not trial.reason and trial.fidelity and trial.fidelity not in layout.levels:
        return "its level is dropped"
    why = trial.reason or "outside the search space" * (trial.outside and not trial.source)
    return "; ".join(filter(None, [why, "the baseline" * trial.baseline]))


def _in_full(values: Mapping[str, object], columns: Mapping[str, str], layout: Layout) -> list[str]:
    units = {name: layout.units.get(column, "") for name, column in columns.items()}
    shown = {name: display.shown(display.in_full(value)) for name, value in values.items()}
    return [f"  {name} = {shown[name]} {units.get(name, '')}".rstrip() for name in shown]
