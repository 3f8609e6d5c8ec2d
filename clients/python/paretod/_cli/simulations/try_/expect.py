"""`paretod try --expect`: from the numbers that the user expects to the rules that read them."""

import shlex
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from paretod import Error, InvalidInput
from paretod._cli.terminal import display
from paretod._definition.layout import Layout
from paretod._errors import suggest
from paretod._runner.reading import files
from paretod._runner.reading.by_rule import fields, pointing
from paretod._runner.reading.by_rule.pointing import MOST_PLACES, Expected, Place
from paretod._runner.reading.by_rule.rules import Rule
from paretod._runner.simulator.result_files import STREAMS, ResultFiles, written
from paretod._runner.simulator.settings import Simulator
from paretod._values.names import columns
from paretod._values.numbers import Ambiguous

_LOGS = {file: name for name, file in STREAMS.items()}


class Pointer:
    """Its words are checked before the simulator runs."""

    def __init__(
        self,
        simulator: Simulator,
        layout: Layout,
        expected: Mapping[str, str],
        picks: Mapping[str, str],
    ) -> None:
        if simulator.dakota:
            raise InvalidInput('--expect: does not go with format = "dakota", which reads by order')
        self._simulator, self._layout = simulator, layout
        self._typed = {self._output("--expect", word): text for word, text in expected.items()}
        self._expected = {name: self._number(name, text) for name, text in self._typed.items()}
        self._picks: dict[str, int] = {}
        for word, text in picks.items():
            if (name := self._output("--pick", word)) not in self._expected:
                raise InvalidInput(f"--pick {word}: goes with --expect {word}=VALUE")
            if not (text.isdecimal() and 0 < int(text[:9]) <= MOST_PLACES):
                raise InvalidInput(f"--pick {word}: needs the number of a place, got {text!r}")
            self._picks[name] = int(text)
        self._directory: Path | None = None
        self._places: dict[str, list[Place]] = {}
        self._rules: dict[str, Rule] = {}
        self._problems: list[str] = []

    def finds_all(self, directory: Path, params: Mapping[str, Any]) -> bool:
        if directory != self._directory:
            self._directory, self._files = directory, written(directory)
            self._places = {name: self._find(directory, name, params) for name in self._expected}
        return all(self._places.values())

    def rules(self, directory: Path, params: Mapping[str, Any], quiet: bool) -> dict[str, Rule]:
        """For each number that stands in one place, or whose place the user picks."""
        self.finds_all(directory, params)
        for name, places in self._places.items():
            if not any(place.rule for place in places):
                self._problems.append(self._unfound(directory, name))
            elif (place := self._chosen(name, places, quiet)) and place.rule:
                self._rules[name] = place.rule
                if place.rule.file == place.file != pointing.file_pattern(place.file, ()):
                    display.warn(
                        f"{name} will always be read from {place.file}, though there are files "
                        "with other numbers. For the last, have a script copy it to one name"
                    )
        return self._rules

    def check(self) -> None:
        if self._problems:
            raise Error("\n".join(self._problems))

    def as_json(self) -> dict[str, Any]:
        places = {
            name: [vars(place) | {"rule": place.rule and place.rule.keys} for place in found]
            for name, found in self._places.items()
        }
        return {"rules": {name: rule.keys for name, rule in self._rules.items()}, "places": places}

    def _output(self, flag: str, word: str) -> str:
        outputs = self._simulator.wanted.names
        if len(names := [word] if word in outputs else list(columns([word], outputs))) == 1:
            return names[0]
        if word in self._layout.derived:
            raise InvalidInput(f"{flag} {word}: is derived, and so never read; name what it uses")
        mend = suggest(word, self._simulator.outputs)
        raise InvalidInput(f"{flag} {word}: is no output of the study; {mend}")

    def _number(self, name: str, text: str) -> Expected:
        try:
            expected = Expected.parse(text, self._simulator.wanted.units.get(name, ""))
        except Ambiguous as error:
            raise InvalidInput(f"--expect {name}: {error}; leave out the comma") from None
        if not expected:
            raise InvalidInput(f"--expect {name}: needs a finite number, got {text!r}")
        return expected

    def _find(self, directory: Path, name: str, params: Mapping[str, Any]) -> list[Place]:
        varying = [value for value in params.values() if isinstance(value, str)]
        found = pointing.places(directory, self._files, self._expected[name], varying)
        return [
            replace(place, rule=place.rule and self._filed(directory, name, place.rule, varying))
            for place in found
        ]

    def _filed(self, directory: Path, name: str, rule: Rule, varying: list[str]) -> Rule:
        """With wildcards in its file's name, if the value then still comes from that file."""
        assert rule.file
        if rule.file in _LOGS:
            return replace(rule, file=_LOGS[rule.file])
        pattern = pointing.file_pattern(rule.file, varying)
        found, _ = ResultFiles((pattern,)).present(directory, self._simulator.templates)
        if found != [rule.file] and rule.file in found:
            outcome = files.read(directory, {name: found}, files.Wanted([name], {name: rule}))
            found = [source.file for source in outcome.sources.values()]
        return replace(rule, file=pattern) if found == [rule.file] else rule

    def _chosen(self, name: str, places: list[Place], quiet: bool) -> Place | None:
        listed, pick = places[:MOST_PLACES], self._picks.get(name, int(len(places) == 1))
        if 0 < pick <= len(listed):
            return listed[pick - 1]
        count = len(listed) if listed == places else f"more than {MOST_PLACES}"
        lines = [f"{self._typed[name]} stands in {count} place{'s' * (count != 1)}:"]
        for number, place in enumerate(listed, 1):
            assert place.rule
            lines.append(f"{number:3}  {place.file}:{place.line}  {place.text}")
            lines.append(f"       {place.rule.entry(name)} reads {place.number}")
        display.say("\n".join(lines))
        while name not in self._picks and not quiet and sys.stdin.isatty():
            pick = typer.prompt(f"Which is {name}? (0 for none)", type=int, err=True)
            if 0 < pick <= len(listed):
                return listed[pick - 1]
            if not pick:
                break
        self._problems.append(
            f"{name}: say which place is meant, by adding --pick {shlex.quote(name)}=N "
            f"with N from 1 to {len(listed)}; or give more digits"
        )
        return None

    def _unfound(self, directory: Path, name: str) -> str:
        typed = self._typed[name]
        if places := self._places[name]:
            return (
                f"{name}: {typed} stands in {places[-1].file}:{places[-1].line}, "
                f"{places[-1].text!r}, but no rule tells it from the numbers round it; have a "
                "script print it after its name, or give it a pattern"
            )
        if scaled := pointing.with_factor(directory, self._files, typed):
            number = fields.in_spice(scaled)
            return f"{name}: there is only {scaled}, which to SPICE is {number}; expect {number}"
        listed = ", ".join(self._files[:10]) + ", and more" * (len(self._files) > 10)
        return (
            f"{name}: {typed} is in none of the files that the command wrote ({listed}). It may "
            f"be the value of another design, or a mean, which needs a rule with take; look in "
            f"{directory}"
        )
