import tomllib

import pytest

from paretod._runner.reading import files
from paretod._runner.reading.by_rule import patterns, pointing
from paretod._runner.reading.by_rule.rules import Rule


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("reading")


@pytest.fixture(scope="session")
def read(folder):
    """The outcome of one file of results. An output may be given a pattern, or a rule's keys."""

    def outcome(text, names=("f", "g"), units=None, **given):
        (folder / "out").write_bytes(text.encode() if isinstance(text, str) else text)
        rules = {
            name: (patterns.parse if isinstance(entry, str) else Rule.parse)(name, entry)
            for name, entry in given.items()
        }
        wanted = files.Wanted(list(names), rules, units=units or {})
        return files.read(folder, {name: ["out"] for name in names}, wanted)

    return outcome


@pytest.fixture(scope="session")
def point(folder):
    """The rule for each place where a number stands, as a study file would give it back."""

    def rules(text, number, unit="", varying=()):
        (folder / "out").write_text(text)
        found = pointing.places(folder, ["out"], pointing.Expected.parse(number, unit), varying)
        return [tomllib.loads(place.rule.entry("f"))["f"] for place in found if place.rule]

    return rules
