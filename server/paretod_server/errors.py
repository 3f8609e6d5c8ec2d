"""What the server refuses, and the wording that its refusals share."""

import difflib
from collections.abc import Collection, Iterable


class Refusal(Exception):
    """A call that changed nothing. The message is for people, and any `cause` for programs."""

    def __init__(self, *args: object, cause: str = "") -> None:
        super().__init__(*args)
        self.cause = cause


class Invalid(Refusal, ValueError):
    """Bad input. The message starts with the field."""


class NotFound(Refusal):
    """No such study or trial."""


class Conflict(Refusal):
    """Something different is already stored under the same name."""


class WrongState(Refusal):
    """The study, trial or database is in no state for the call."""


class Unavailable(Refusal):
    """A passing fault: the same call may succeed later."""


class DatabaseFailed(Refusal):
    """A lasting fault of the database: sending the call again will not help."""


class Busy(Refusal):
    """The server has as much of this kind of call as it takes."""


class Unauthenticated(Refusal):
    """No token, or an unknown one."""


class Forbidden(Refusal):
    """The caller may not do this."""


class PlannerFailed(Refusal):
    """The optimiser crashed, repeatedly."""


def suggestion(name: str, known: Collection[str]) -> str:
    """The mend for an unknown name: its nearest match, or else the names to choose from."""
    folded = {candidate.casefold(): candidate for candidate in known}
    if close := difflib.get_close_matches(name[:300].casefold(), folded, n=1):
        return f"did you mean {folded[close[0]]!r}?"
    return f"expected one of {listing(known)}" if known else "there are none"


def listing(names: Iterable[object], most: int = 20) -> str:
    """Names in a row, cut short where there are many."""
    shown = [repr(name) for name in names]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def check_name(field: str, name: str) -> None:
    """Refuse a name that could not be told from another on screen."""
    if not name or len(name) > 200 or not name.isprintable() or name != name.strip():
        raise Invalid(
            f"{field}: a name needs 1 to 200 printable characters, with no space at either end, "
            f"got {name[:220]!r}"
        )


def check_names(field: str, names: Iterable[str]) -> None:
    """Refuse bad names and repeated ones."""
    seen: set[str] = set()
    for name in names:
        check_name(field, name)
        if name in seen:
            raise Invalid(f"{field}.{name}: the name is used twice; rename one")
        seen.add(name)
