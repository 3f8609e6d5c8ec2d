"""The result that a finished attempt has left in its directory."""

import math
import shlex
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from paretod._runner.reading import files
from paretod._runner.reading.by_rule.rules import LAST, Rule
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator import dakota
from paretod._runner.simulator.settings import Simulator
from paretod._text.decoding import decode
from paretod._values import units
from paretod._values.outputs import error_fault

_LARGEST_DAKOTA_FILE = 2**20


def outcome_in(directory: Path, simulator: Simulator) -> Outcome:
    """What the files of a finished attempt say."""
    wanted = simulator.wanted
    places = {name: simulator.files_of(name) for name in wanted.names}
    found = {each: each.present(directory, simulator.templates) for each in set(places.values())}
    present = {name: found[places[name]][0] for name in places if found[places[name]][0]}
    if not present:
        outcome = Outcome()
    elif simulator.dakota:
        with (directory / (name := found[simulator.results][0][0])).open("rb") as file:
            text = decode(file.read(_LARGEST_DAKOTA_FILE))
        outcome = dakota.read(text, name, simulator.dakota.outputs)
    else:
        outcome = files.read(directory, present, wanted)
    _settle_errors(outcome, simulator)
    for name, unit in outcome.units.items():
        if clash := units.clash(unit, stated := simulator.units.get(name, "")):
            return Outcome(failure=f"{name} {clash}", clash=True)
        outcome.values[name], outcome.units[name] = units.in_stated(
            outcome.values[name], unit, stated
        )

    def unwritten(names: Iterable[str]) -> str:
        absent = dict.fromkeys(file for name in names for file in found[places[name]][1])
        return f"the command wrote no {' and no '.join(absent)}" if absent else ""

    optional = [*simulator.recorded, *simulator.context.numbers]
    outcome.unread.update({n: unwritten([n]) for n in optional if n not in present})
    lacking = [name for name in simulator.required if name not in outcome.values]
    if lacking or outcome.failure:
        causes = filter(None, [unwritten(lacking), outcome.failure])
        failure = ", and ".join(causes)
        if outcome.failure and not simulator.dakota:
            words = ["paretod", "try", simulator.file.name, "--expect", f"{lacking[0]}=NUMBER"]
            failure += f". To point at the right number, use: {shlex.join(words)}"
        return replace(outcome, failure=failure)
    values = {name: outcome.values[name] for name in simulator.required}
    broken = [f"{name} is {value}" for name, value in values.items() if not math.isfinite(value)]
    return replace(outcome, failure=", ".join(broken) or None)


def _settle_errors(outcome: Outcome, simulator: Simulator) -> None:
    """Each goes into its value's unit. A bad one is warned of, and costs no result."""
    for key, name in simulator.errors.items():
        why, unit = outcome.unread.pop(key, ""), outcome.units.pop(key, "")
        number, rule = outcome.values.pop(key, None), simulator.rules.get(name)
        if not math.isfinite(outcome.values.get(name, math.nan)):
            continue
        if number is not None:
            stated = simulator.units.get(name, "")
            error, clash = units.of_error(number, unit, outcome.units.get(name, ""), stated)
            picks = isinstance(rule, Rule) and (
                rule.row not in (None, LAST) or rule.take or rule.below
            )
            if picks and key not in simulator.rules:
                why = f"the rule for {name} picks among rows or sections, so {key} needs a rule too"
            elif fault := error_fault(number) or clash:
                why = f"{key} {fault}"
            else:
                outcome.values[key] = error
        elif key in simulator.rules:
            why = why or f"the command wrote no file for {key}"
        if why:
            outcome.warnings.append(f"{name} is told without its standard error: {why}")
