"""`paretod try`."""

import threading
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from paretod import Error, InvalidInput, Trial
from paretod._cli.simulations.try_.expect import Pointer
from paretod._cli.simulations.try_.last_try import LastTry
from paretod._cli.simulations.try_.rule_writing import with_rules, write_rules
from paretod._cli.simulations.try_.scratch_study import scratch_study
from paretod._cli.terminal import assignments, display
from paretod._cli.terminal.options import Context, Fidelity, Json, Pairs, StudyFile, split_pairs
from paretod._cli.terminal.signals import stopping_on_signals
from paretod._definition import study_file
from paretod._definition.layout import Layout
from paretod._errors import suggest
from paretod._runner.attempts.attempt import Attempt
from paretod._runner.faults.known_behaviour import submission_hint
from paretod._runner.faults.outcomes import Fault, finished_outcome
from paretod._runner.once import run_once
from paretod._runner.reading.by_rule.rules import Rule
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator.progress_file import Follower, ProgressFile
from paretod._runner.simulator.settings import Simulator
from paretod._text.gains import breaches
from paretod._transport.private_server import require_posix
from paretod._values.names import columns
from paretod.v1 import paretod_pb2 as pb


def try_(
    file: StudyFile,
    values: Pairs = None,
    expect: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="Find this number in the solver's files, and give the rule that reads it there. "
            "Repeatable.",
        ),
    ] = None,
    pick: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=N", help="Which place is meant, if it stands in several."),
    ] = None,
    write: Annotated[
        bool, typer.Option("--write", help="Put the rules in the study file.")
    ] = False,
    fidelity: Fidelity = None,
    context: Context = None,
    json: Json = False,
) -> None:
    """Run the simulator once, at no cost in budget, and show what is read and from where.

    A parameter that is not given as NAME=VALUE takes the baseline's value, or else the middle of
    its range.
    """
    if (write or pick) and not expect:
        raise InvalidInput(f"--{'write' if write else 'pick'}: goes with --expect NAME=VALUE")
    require_posix("paretod try")
    content = study_file.load(file)
    definition = study_file.to_request(content).definition
    Simulator(file, content, definition)  # which finds most mistakes before a server has to start
    levels = [level.name for level in definition.fidelity]
    if fidelity is not None and fidelity not in levels:
        mend = suggest(fidelity, levels) if levels else "it has none"
        raise InvalidInput(f"--fidelity: {fidelity!r} is no level of the study; {mend}")
    stated = assignments.context(context, Layout.of(definition))
    with scratch_study(content, definition) as study:
        simulator = Simulator(file, content, study.definition, stated)
        layout, pairs = Layout.of(study.definition), split_pairs(values)
        further = [w for w in pairs if expect and not columns([w], list(layout.parameters))]
        expected = split_pairs(expect) | {w: pairs.pop(w) for w in further if w in pairs}
        pointer = Pointer(simulator, layout, expected, split_pairs(pick)) if expect else None
        given, outputs = assignments.typed(pairs, layout)
        if unwanted := outputs.keys() - given.keys():
            raise InvalidInput(
                f"{min(unwanted)}: is an output; give only parameters, or put --expect before it"
            )
        trial = replace(
            study.trial(given, stated), fidelity=fidelity or next(reversed(levels), None)
        )
        for warning in simulator.warnings:
            display.warn(warning)
        if layout.gentle:
            display.warn(
                "a try keeps no max_move, and the study does not learn where it leaves the rig"
            )
        last = LastTry(file, simulator, trial)
        params, rules, words = last.params, {}, ""
        if pointer and (directory := last.directory()) and pointer.finds_all(directory, params):
            display.say(
                f"Looking at the files of the last try, {display.pairs(params)},\nin {directory}"
            )
        else:
            attempt, outcome, worked = _run(simulator, trial, last.folder)
            directory, words = attempt.directory, attempt.last_words()
            last.keep(directory if worked else None)
            pointer = pointer if worked else None
        if pointer:
            rules = pointer.rules(directory, params, json)
            amended = with_rules(content, rules)
            outcome = finished_outcome(directory, Simulator(file, amended, study.definition))
            outcome = simulator.context.met(outcome, stated)
        if refusal := not outcome.failure and study.refusal(outcome.context):
            outcome = replace(outcome, failure=refusal, clash=True)
        told = None if outcome.failure else study.told(params, outcome.values)
    known = trial.derived | (told.values or {}) if told else trial.derived
    derived = {each.name: known[each.name] for each in definition.derived if each.name in known}
    if told and told.state == "failed":
        outcome = replace(outcome, failure=told.reason)
    if json:
        shown = {"params": params, "derived": derived, "folder": str(directory), **asdict(outcome)}
        del shown["clash"]
        display.write_json(shown | (pointer.as_json() if pointer else {}))
    elif outcome.values:
        _write_values(outcome, simulator, definition, derived)
    if simulator.progress:
        _say_progress(simulator.progress, directory)
    for name, why in outcome.unread.items():
        display.warn(f"{name} would not be recorded: {why}")
    for warning in outcome.warnings:
        display.warn(warning)
    for breach in breaches(outcome.values | derived, (c for c in definition.constraints if c.safe)):
        display.warn(f"this design breaks a safe limit: {breach}")
    failure = outcome.failure
    if pointer:
        _deliver(file, rules, write, json)
        pointer.check()
        if failure:
            display.warn(f"a trial would still fail: {failure}")
    elif failure:
        what = "a run would stop" if outcome.clash and definition.context else "a trial would fail"
        raise Error(f"{what}: {failure}\n{words}{submission_hint(words)}".rstrip())


def _deliver(file: Path, rules: Mapping[str, Rule], write: bool, json: bool) -> None:
    lines = "\n".join(["[simulator.read]", *(rule.entry(name) for name, rule in rules.items())])
    if rules and not json:
        display.write(f"\n{lines}\n")
    if rules and write:
        write_rules(file, rules)
        display.say(f"Wrote {'this' if len(rules) == 1 else 'these'} to {file}.")
    elif rules and not json:
        display.say(f"Put that in {file}, or add --write to have it done.")


def _run(simulator: Simulator, trial: Trial, folder: Path) -> tuple[Attempt, Outcome, bool]:
    """With whether the command worked."""
    stop = threading.Event()
    with stopping_on_signals(stop, threading.Event()) as caught:
        try:
            attempt = Attempt.prepare(simulator, trial, folder)
            verb = "Submitting" if simulator.queue else "Running"
            level = f", at the level {trial.fidelity}" if trial.fidelity else ""
            placed = attempt.params | {
                name: trial.context[name] for name in simulator.inputs.context
            }
            display.say(f"{verb} {display.pairs(placed)}{level}\nin {attempt.directory}")
            if obstacle := simulator.inputs.obstacle(trial):
                attempt.record.remove()
                return attempt, Outcome(failure=obstacle), False
            ended = run_once(attempt, simulator, stop)
        except OSError as error:
            raise Error(Fault.of(error, folder).cause) from None
    if not ended:
        raise typer.Exit(128 + caught[0])
    outcome, worked = ended
    if isinstance(outcome, Fault):
        why = "a trial would wait and go again: " * outcome.declared
        raise Error(f"{why}{outcome.cause}\n{attempt.last_words()}".rstrip())
    return attempt, outcome, worked


def _say_progress(settings: ProgressFile, directory: Path) -> None:
    if reports := Follower(settings, directory).reports(ended=True):
        values = display.pairs(dict(sorted(reports[-1].values.items())))
        display.say(f"Its progress was read up to {reports[-1].share:.0%} of a run: {values}")
    else:
        display.warn(settings.unread)


def _write_values(
    outcome: Outcome, simulator: Simulator, definition: pb.Definition, derived: dict[str, float]
) -> None:
    units = simulator.context.units | outcome.units
    units |= {key: outcome.units.get(n, "") for key, n in simulator.errors.items()}
    read = [
        [name, repr(value), units.get(name, ""), f"{at.file}:{at.line}", at.text]
        for name, value in (outcome.values | outcome.context).items()
        if (at := outcome.sources.get(name))
    ]
    worked_out = [
        [each.name, repr(derived[each.name]), each.unit, "its formula", each.formula]
        for each in definition.derived
        if each.name in derived
    ]
    display.write_table(["output", "value", "unit", "from", "which says"], read + worked_out)
