"""What differs between kinds of database."""

from collections.abc import Callable
from typing import Any

from sqlalchemy import Engine


class Backend:
    name: str  # safe to show
    location: str  # enough to open it again, and so maybe secret
    engine: Engine
    begin_read: str
    begin_write: str
    probe: str  # a write that changes nothing
    error: type[Exception]  # the base of the driver's errors
    damage = ""  # once found, it rules out every transaction
    writers = 1  # how many transactions can write at once

    def prepare(self) -> None:
        """Create or migrate the schema."""
        raise NotImplementedError

    def connect(self) -> Any:
        """A driver's connection that starts no transaction of its own."""
        raise NotImplementedError

    def confirm(self) -> None:
        """Raise an `error` if a commit now would not last."""

    def inspect(self) -> None:
        """Raise an `error` on finding damage. Call it often, within a transaction that has read."""

    def mend(self, error: Exception) -> str | None:
        """What to do about an `error` that will last; None for one that may pass."""
        raise NotImplementedError

    def explain(self, error: BaseException) -> str:
        """An error's text, safe to show."""
        return str(error)

    def listen(self, changed: Callable[[str], None]) -> "Signals":
        """Call `changed`, from any thread, with the studies that other servers announce."""
        return Signals()


class Signals:
    """Tells other servers that a study has changed, where the database can."""

    def announce(self, study: str) -> None:
        """It may be lost: the others also look for themselves."""

    def close(self) -> None:
        """Stop listening."""
