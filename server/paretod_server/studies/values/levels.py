"""The fidelity levels of stored trials, as the current definition sees them."""

import numpy as np

from paretod_server.errors import Invalid, listing, suggestion
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.values.columns import Columns

DROPPED = -1


class StoredLevels:
    """A level is stored as a number that no amendment changes. Optimisers know it by its place
    among the current ones."""

    def __init__(self, definition: Definition, columns: Columns) -> None:
        self.names, self.last = columns.levels, columns.last_level
        self._current = {level.name: self.names.index(level.name) for level in definition.fidelity}
        self._costs = definition.task.costs
        self.numbers = np.array(list(self._current.values()) or [self.last])  # by place
        self.places = np.full(len(self.names), DROPPED)  # by number
        self.places[self.numbers] = np.arange(len(self.numbers))

    def cost(self, level: int) -> float:
        """In evaluations of the last level; nothing for one that has been dropped."""
        return 0.0 if self.is_dropped(level) else self._costs[self.places[level]]

    def is_dropped(self, level: int) -> bool:
        return bool(self.places[level] == DROPPED)

    def named(self, name: str, where: str, needed: bool, former: bool) -> int:
        """The last, if none is named or `needed`. A `former` one may have been dropped."""
        if name and name in (self.names if former else self._current):
            return self.names.index(name)
        if name and not self._current:
            raise Invalid(f"{where}: got {name[:80]!r}, but the study has no levels; leave it out")
        if name:
            raise Invalid(f"{where}: {name[:80]!r} is no level; {suggestion(name, self._current)}")
        if needed and self._current:
            raise Invalid(
                f"{where}: missing; say which of the levels {listing(self._current)} it is of"
            )
        return self.last
