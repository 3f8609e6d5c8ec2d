"""What can go wrong."""

import difflib
from collections.abc import Collection


class Error(Exception):
    """The base of all paretod's errors."""


class InvalidInput(Error, ValueError):
    """Bad input. The message names the field, the value and the mend. Nothing was changed."""


class OutsideSpace(InvalidInput):
    """A design to try does not lie in the search space."""


class BadContext(InvalidInput):
    """The server has refused a context as missing, unknown or absurd."""


class NotFound(Error):
    """No such study or trial."""


class Conflict(Error):
    """The study exists with another definition, or the trial has another result."""


class WrongState(Error):
    """The study or trial is in no state for this call."""


class Unavailable(Error):
    """The server stayed out of reach for longer than the client would wait, or is at a limit."""


class Denied(Error):
    """The token is missing or unknown, or its role does not allow the call."""


class Timeout(Error, TimeoutError):
    """An ask found no trial in time."""


def suggest(word: str, known: Collection[str]) -> str:
    """The mend for a word that is not among the known ones."""
    matches = difflib.get_close_matches(word.lower(), known, n=1)
    matches = matches or difflib.get_close_matches(word, known, n=1)
    if matches:
        return f"did you mean {matches[0]!r}?"
    return f"expected one of {', '.join(map(repr, list(known)[:20]))}"
