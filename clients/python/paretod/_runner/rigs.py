"""Which of a run's workers asks next, for how many trials, and by what name."""

import logging
from collections import deque
from collections.abc import Collection, Sequence

from paretod._definition.layout import Layout
from paretod._errors import InvalidInput, WrongState
from paretod._transport import workers
from paretod._transport.link import Link

log = logging.getLogger("paretod")


class Rigs:
    """As a rule, one ask serves all free workers. With `max_move`, each is a rig that asks for
    itself. With `per_batch`, all wait until the batch has ended."""

    def __init__(self, study: Link, count: int, names: Sequence[str] = ()) -> None:
        check(study.layout, count, names)
        self._apart, self._batched = study.layout.moves_apart, bool(study.layout.batched)
        self._count = max(count, len(names))
        given = list(filter(None, map(workers.stated, names) if names else [workers.stated()]))
        if self._apart and not given:
            given = study.rigs(count)
        elif self._apart and len(given) == 1:
            given += [f"{given[0]}-{number}" for number in range(2, count + 1)]
        self.names = deque(given or [study.worker()])

    def next_ask(self, busy: Collection[str]) -> tuple[str, int] | None:
        """`busy` has the worker of each attempt under way."""
        if len(busy) >= self._count or (self._batched and busy):
            return None
        if not self._apart:
            return self.names[0], self._count - len(busy)
        return next(((name, 1) for name in self.names if name not in busy), None)

    def asked(self, name: str) -> None:
        """It goes last, since a trial that is waiting may be within another's reach alone."""
        self.names.remove(name)
        self.names.append(name)

    def refused(self, name: str, refusal: WrongState) -> None:
        """The others go on without it, if there are any."""
        if len(self.names) == 1:
            raise refusal
        log.warning("%s gets no more trials: %s", name, refusal)
        self.names.remove(name)


def check(layout: Layout, count: int, names: Sequence[str]) -> None:
    if numbers := [name for name in names if name.isdecimal()]:
        raise InvalidInput(
            f"--worker: needs a name, such as rig-a; did you mean --workers {numbers[0]}?"
        )
    if layout.moves_apart and layout.batched and max(count, len(names)) > 1:
        raise InvalidInput(
            "--workers: with max_move each worker asks for itself, so they could not share their "
            f"{layout.batched[0]}; run one, or take a batch with `paretod ask --count`"
        )
    if len(names) > 1 and not layout.moves_apart:
        raise InvalidInput("--worker: only rigs with a max_move need a name each; give one")
    if len(names) > 1 and (count not in (1, len(names)) or len(set(names)) < len(names)):
        raise InvalidInput("--worker: give each rig's name once, and leave out --workers")
