"""The choices of one parameter, which in a catalogue are many thousands."""

from bisect import bisect
from collections import defaultdict
from functools import cached_property
from typing import Any

from paretod._values.names import folded
from paretod._values.numbers import to_number

_MOST_LISTED = 20


class ChoiceList(tuple[Any, ...]):
    """What a cell may mean is looked up, and not searched for."""

    def __contains__(self, value: object) -> bool:
        return value in self.places

    @cached_property
    def places(self) -> dict[Any, int]:
        return {choice: place for place, choice in enumerate(self)}

    @cached_property
    def unworded(self) -> list[Any]:
        """Those that are numbers or truth values."""
        return [choice for choice in self if not isinstance(choice, str)]

    def alike(self, text: str) -> list[Any]:
        """Those that are written so, but for case, spaces and the like."""
        return self._by_folded.get(folded(text), [])

    def named_by(self, number: float) -> list[str]:
        """The words, such as 007, that a spreadsheet would turn into this number."""
        return self._by_number.get(number, [])

    def listed(self, near: str) -> str:
        """For a message: all of a few, or those of many that stand next to a text."""
        if len(self) <= _MOST_LISTED:
            return ", ".join(map(repr, self))
        first = min(max(bisect(self._keys, folded(near)) - 2, 0), len(self._keys) - 4)
        close = (self._by_folded[key][0] for key in self._keys[first : first + 4])
        return f"{len(self):,} choices, such as {', '.join(map(repr, close))}"

    @cached_property
    def _keys(self) -> list[str]:
        return sorted(self._by_folded)

    @cached_property
    def _by_folded(self) -> dict[str, list[Any]]:
        found = defaultdict(list)
        for choice in self:
            found[folded(str(choice))].append(choice)
        return found

    @cached_property
    def _by_number(self) -> dict[float | None, list[str]]:
        found = defaultdict(list)
        for word in (choice for choice in self if isinstance(choice, str)):
            found[to_number(word)].append(word)
        return found
