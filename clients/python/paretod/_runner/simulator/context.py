"""The context that an attempt has met: from its output, or else from the command line."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from paretod._records import plain
from paretod._runner.reading.files import Outcome, Source
from paretod._runner.simulator.input_record import InputRecord
from paretod._runner.simulator.templates import written
from paretod._text.decoding import decode
from paretod._values.checks import Value
from paretod.v1 import paretod_pb2 as pb

_MOST_BYTES = 2**22  # of a file, in which a choice is looked for


class Context:
    """Those of its names that stand for `numbers` are read like outputs."""

    def __init__(self, definition: pb.Definition, given: Mapping[str, Value]) -> None:
        self.names, self.given = [each.name for each in definition.context], dict(given)
        self.units = {each.name: each.unit for each in definition.context if each.unit}
        listed = {each.name: list(map(plain, each.choices.values)) for each in definition.context}
        self._choices = {
            name: {written(choice): choice for choice in choices}
            for name, choices in listed.items()
            if any(isinstance(choice, str | bool) for choice in choices)
        }
        self.numbers = [name for name in self.names if name not in self._choices]

    def parted(self, outcome: Outcome, directory: Path, files: Sequence[str]) -> Outcome:
        """With the context out of its values, and any choices read from these files."""
        values, unread, sources = dict(outcome.values), dict(outcome.unread), dict(outcome.sources)
        read: dict[str, Value] = {}
        for name in (name for name in self.numbers if name in values):
            if math.isfinite(number := values.pop(name)):
                read[name] = number
            else:
                unread[name] = f"{name} is {number}"
        for name, choices in self._choices.items():
            found = {k: at for file in files for k, at in _mentions(directory, file, name, choices)}
            if len(found) == 1:
                [(word, sources[name])] = found.items()
                read[name] = choices[word]
            else:
                unread[name] = f"it needs one line such as {name} = {next(iter(choices))}"
        units = {name: unit for name, unit in outcome.units.items() if name not in self.names}
        return replace(
            outcome, values=values, units=units, sources=sources, unread=unread, context=read
        )

    def met(self, outcome: Outcome, given: Mapping[str, Value]) -> Outcome:
        """With its whole context. A result that lacks some cannot be told until that is mended."""
        known = {**given, **outcome.context}
        unread = {name: why for name, why in outcome.unread.items() if name not in self.names}
        lacking = [
            f"the context {name} is not in the output ({outcome.unread.get(name, 'it has none')}); "
            f"have the simulator print it, give it a rule, or add --context {name}=VALUE"
            for name in self.names
            if name not in known and not outcome.failure
        ]
        outcome = replace(outcome, context={n: known[n] for n in self.names if n in known})
        if lacking:
            outcome = replace(outcome, failure="; ".join(lacking), clash=True)
        return replace(outcome, unread=unread)


def _mentions(
    directory: Path, file: str, name: str, choices: Mapping[str, Value]
) -> list[tuple[str, Source]]:
    """Where the command wrote the name, and then one of its choices."""
    with (directory / file).open("rb") as opened:
        text = decode(opened.read(_MOST_BYTES))
    words = "|".join(map(re.escape, sorted(choices, key=len, reverse=True)))
    pattern = re.compile(rf"(?<![\w.]){re.escape(name)}[\"']?[ \t:=]+[\"']?({words})(?![\w-])")
    old = InputRecord.read(directory).old_lines(file)
    return [
        (word, Source(file, number, line.strip()[:160]))
        for number, line in enumerate(text.split("\n")[old:], old + 1)
        for word in pattern.findall(line)
    ]
