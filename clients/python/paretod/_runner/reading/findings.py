"""What a reader makes of one output in one file."""

import re
from dataclasses import dataclass

from paretod._runner.reading.document import Line
from paretod._values import units
from paretod._values.numbers import last_place, to_local_number

# A word with which a program says that it has no value.
FAILURE = re.compile(
    r"(?i)\b(?:fail\w*|err|errors?|undef\w*|diverg\w*|n/?a|none|null|missing|invalid|overflow"
    r"|unavailable|unknown|not|no)\b|[*#?]"
)
TITLE = re.compile(r"\W*[^\W\d]\D*")  # a line of words alone


@dataclass(frozen=True)
class Finding:
    """A number as it is written. Its decimal mark is settled with the file's other numbers."""

    text: str
    line: Line
    at: int = 0  # where it starts in the line
    unit: str = ""
    label: str = ""  # a word beside it, which may be a unit that we do not know
    exact: bool = False  # its point is a decimal point, whatever the file's other numbers have
    reached: float | None = None  # the time or iteration at which a history ends
    origin: str = ""  # how it was worked out, if it is not simply what the line says
    caveat: str = ""

    def agrees(self, other: "Finding") -> bool:
        """Whether they are one number, but for their units and the digits that each is given to."""
        ours, theirs = (to_local_number(each.text, ".", stated=True) for each in (self, other))
        factor = units.converted(1, other.unit, self.unit) if self.unit and other.unit else 1
        if ours is None or theirs is None or factor is None:
            return (self.text, self.unit) == (other.text, other.unit)
        coarser = max(last_place(self.text), last_place(other.text) * factor)
        rounding = coarser / 2 if abs(ours) >= 10 * coarser else 0  # one digit says too little
        return abs(ours - theirs * factor) <= rounding + 1e-12 * abs(ours)


@dataclass(frozen=True)
class Problem:
    """Why the output, which is there, gives no value."""

    message: str
    candidates: tuple[Finding, ...] = ()  # the numbers that may be meant, the likeliest first


Verdict = Finding | Problem | None
