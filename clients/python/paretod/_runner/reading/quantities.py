"""A number within a line, and what the words after it make of it."""

import re
from dataclasses import dataclass
from enum import IntEnum

from paretod._tables import units
from paretod._tables.numbers import POWER, is_number

_NUMBER = re.compile(
    r"[-+−]?(?:(?i:nan|infinity|inf)\b|(?:\d(?:[.,'’]?\d|[\u00a0\u2009\u202f]\d{3})*+\.?|[.,]\d+)"
    rf"(?:{POWER}|[eEdD][-+−]?\d+)?)"
)
_UNCERTAINTY = re.compile(r"\s*(?:±|\+/?-)\s*[\d.][\w.+-]*%?")
# What makes the number a part of something else: 1 250, 3 of 10, 1 / 2, 1.5 million, 2 + 3i.
_GOES_ON = re.compile(
    r"[-+.,]?\d|(?:[-+/x×·^=:<>~–÷]|\*+|of|to|out of|or|and|times)\s*[-+(]?(?:\.?\d|pi\b|π|[ij]\d)"
    r"|[(\[]\s*(?:[x×*]\s*1|of\s)"
    r"|(?:[ijk]|(?i:meg|mio|(?:in )?(?:thousand|[mb]illion)s?))(?![\w/]|\s*[=:])"
)
_STATUS = r"(?:converged|final|finished|ok|done|pass|passed|approx|total|best)"
_REMARK = re.compile(rf"(?i)$|[#!%(\[<]|//|--|[-–]?\s*{_STATUS}\W*$")
_PROGRESS = re.compile(
    r"(?i)\b(?:iter|step|remain|left|done|complet|elaps|more|warn|err|file|thread|process|to go)"
)
_PAIR = re.compile(r"[^\W\d][\w ./()-]{0,40}[=:]\s*[-+]?\.?\d")
_PREPOSITION = re.compile(r"(?i)(?:at|after|in|from|for|on|with|over|per|as|of)\b")


class Certainty(IntEnum):
    COUNT = 0  # more likely something counted, as in "f 3 iterations remaining"
    LIKELY = 1  # a measurement, with words after it that could change what it means
    CLEAR = 2


@dataclass(frozen=True)
class Quantity:
    text: str
    unit: str
    certainty: Certainty


def quantity(text: str, separator: str) -> Quantity | None:
    """The number that the text starts with, where the separator parts it from its name."""
    text = text.strip().lstrip("\"'")
    if not (found := _NUMBER.match(text)) or not is_number(number := found[0]):
        return None
    if separator == "," and "," in number:
        return None
    rest = text[found.end() :]
    unit, words = unit_in(rest)
    attached = rest[:1] not in ("", *"\"';,|±") and not rest[0].isspace()
    # A letter on its own may be a factor, as in SPICE's 10m.
    if attached and not (units.is_known(unit) and (len(unit) > 1 or not unit.isalpha())):
        return None
    if unit:
        if (further := _NUMBER.match(words)) and unit_in(words[further.end() :])[0]:
            return None  # 1 h 30 min
    elif _GOES_ON.match(words):
        return None
    plain = (not unit or units.is_known(unit)) and _REMARK.match(words)
    if plain or separator == "=" or (separator == ":" and _PAIR.match(words)):
        return Quantity(number, unit, Certainty.CLEAR)
    whole = number.lstrip("+-").isdecimal()
    sentence = len(words.split()) > (unit != "%") and not (unit and unit != "%")
    qualified = _PREPOSITION.match(words) or _has_pairs(words) or not words[:1].isalpha()
    counted = whole and sentence and not qualified and (not separator or _PROGRESS.search(words))
    return Quantity(number, unit, Certainty.COUNT if counted else Certainty.LIKELY)


def unit_in(rest: str) -> tuple[str, str]:
    """The unit in what follows a number, if there is one, and the words after that."""
    rest = rest[:300]
    if uncertainty := _UNCERTAINTY.match(rest):
        rest = rest[uncertainty.end() :]
    rest = rest.lstrip("\"'").strip().lstrip(",;|").strip(' \t"')
    first = re.match(r"[^\s,;|\"']*", rest)
    word = first[0] if first else ""
    after = rest[len(word) :].lstrip("\"'").strip().lstrip(",;|").strip()
    bare = word.rstrip(".")
    bare = bare[1:-1] if re.fullmatch(r"[(\[].+[)\]]", bare) else bare
    # "g 2" and "in total" are no grams or inches, but in "1 h 30 min" both are units.
    further = _NUMBER.match(after)
    names_another = after[:1] in ("=", ":") or (
        further and not units.is_known(after[further.end() :].strip().partition(" ")[0])
    )
    if not bare or names_another or (after and _PREPOSITION.fullmatch(bare)):
        return "", rest
    # Too many symbols exist to list, but few words are so short.
    short = word == bare and not after and re.fullmatch(r"[^\W\d]{1,3}(?:[/^]\S{1,9})?", bare)
    if units.is_known(bare) or (short and not _REMARK.match(bare) and not _GOES_ON.match(bare)):
        return units.spelling(bare), after
    return "", rest


def _has_pairs(words: str) -> bool:
    """Whether they are further names with their values."""
    return bool(_PAIR.match(words) or re.fullmatch(r"(?:[^\W\d]\S*\s+[-+]?\.?\d\S*\s*)+", words))
