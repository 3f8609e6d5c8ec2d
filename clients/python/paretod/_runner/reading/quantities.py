"""A number within a line, and what the words after it make of it."""

import re
from dataclasses import dataclass
from enum import IntEnum

from paretod._values import units
from paretod._values.numbers import BARE_EXPONENT, POWER, is_number

NUMBER = re.compile(
    rf"[-+−]?(?:(?i:nan|infinity|inf)\b|\d?\.\d{{3}}{BARE_EXPONENT}"
    r"|(?:\d(?:[.,'’]?\d|[\u00a0\u2009\u202f]\d{3})*+\.?|[.,]\d+)"
    rf"(?:{POWER}|[eEdD][-+−]?\d+)?)"
)
STATUS = r"(?:converged|final|finished|ok|done|pass|passed|approx|total|best)"
_UNCERTAINTY = re.compile(r"\s*(?:±|\+/?-)\s*[\d.][\w.+-]*%?")
# What makes the number a part of something else: 1 250, 3 of 10, 1 / 2, 1.5 million, 2 + 3i.
_GOES_ON = re.compile(
    r"[-+.,]?\d|(?:[-+/x×·^=:<>~–÷]|\*+|of|to|out of|or|and|times)\s*[-+(]?(?:\.?\d|pi\b|π|[ij]\d)"
    r"|[(\[]\s*(?:[x×*]\s*1|of\s)"
    r"|(?:[ijk]|(?i:meg|mio|(?:in )?(?:thousand|[mb]illion)s?))(?![\w/]|\s*[=:])"
)
_REMARK = re.compile(rf"(?i)$|[#!%(\[<]|//|--|[-–]?\s*{STATUS}\W*$")
_PROGRESS = re.compile(
    r"(?i)\b(?:iter|step|remain|left|done|complet|elaps|more|warn|err|file|thread|process|to go)"
)
_PAIR = re.compile(r"[^\W\d][\w ./()-]{0,40}[=:]\s*[-+]?\.?\d")
_PREPOSITION = re.compile(r"(?i)(?:at|after|in|from|for|on|with|over|per|as|of)\b")
# To SPICE, which knows no case, M is milli.
MILLI_OR_MEGA = re.compile(r"M(?:[AVWSFHC]|OHMS?|HZ)\b")


class Certainty(IntEnum):
    COUNT = 0  # more likely something counted, as in "f 3 iterations remaining"
    LIKELY = 1  # a measurement, with words after it that could change what it means
    CLEAR = 2


@dataclass(frozen=True)
class Quantity:
    text: str
    unit: str = ""
    certainty: Certainty = Certainty.CLEAR
    words: str = ""  # after the number and its unit

    @property
    def label(self) -> str:
        return "" if self.unit else label_in(self.words)


def quantity(text: str, separator: str) -> Quantity | None:
    """The number that the text starts with, where the separator parts it from its name."""
    text = text.strip().lstrip("\"'")
    if not (found := NUMBER.match(text)) or not is_number(number := found[0]):
        return None
    if (separator == "," and "," in number) or is_scaled(rest := text[found.end() :]):
        return None
    unit, words = unit_in(rest)
    if unit:
        if (further := NUMBER.match(words)) and unit_in(words[further.end() :])[0]:
            return None  # 1 h 30 min
    elif _GOES_ON.match(words):
        return None
    plain = (not unit or units.is_known(unit)) and _REMARK.match(words)
    if plain or separator == "=" or (separator == ":" and _PAIR.match(words)):
        return Quantity(number, unit, Certainty.CLEAR, words)
    whole = number.lstrip("+-").isdecimal()
    sentence = len(words.split()) > (unit != "%") and not (unit and unit != "%")
    qualified = _PREPOSITION.match(words) or _has_pairs(words) or not words[:1].isalpha()
    counted = whole and sentence and not qualified and (not separator or _PROGRESS.search(words))
    return Quantity(number, unit, Certainty.COUNT if counted else Certainty.LIKELY, words)


def is_scaled(rest: str) -> bool:
    """Whether letters that are joined to a number may be a factor, as in SPICE's 10m."""
    if rest[:1] in ("", *"\"';,|±") or rest[0].isspace():
        return False
    unit = unit_in(rest)[0]
    plain = units.is_known(unit) and (len(unit) > 1 or not unit.isalpha())
    return not plain or bool(MILLI_OR_MEGA.match(rest))


def unit_in(rest: str) -> tuple[str, str]:
    """The unit in what follows a number, if there is one, and the words after that."""
    rest = rest[:300]
    if uncertainty := _UNCERTAINTY.match(rest):
        rest = rest[uncertainty.end() :]
    rest = rest.lstrip("\"'").strip().lstrip(",;|").strip(' \t"')
    word, bare, after = _first_word(rest)
    # Too many symbols exist to list, but few words are so short.
    short = word == bare and not after and re.fullmatch(r"[^\W\d]{1,3}(?:[/^]\S{1,9})?", bare)
    if units.is_known(bare) or (short and not _REMARK.match(bare) and not _GOES_ON.match(bare)):
        return units.spelling(bare), after
    return "", rest


def label_in(words: str) -> str:
    """The first of the words after a number, if it could be a unit that we do not know."""
    word, bare, _ = _first_word(words)
    named = re.match(r"[^\W\d]|°", bare) and "=" not in word and not word.endswith(":")
    return bare if named and not (re.fullmatch(f"(?i){STATUS}", bare) or _PAIR.match(words)) else ""


def _first_word(words: str) -> tuple[str, str, str]:
    """As written; without brackets, unless it cannot be a unit; and the words after it."""
    first = re.match(r"[^\s,;|\"']*", words)
    word = first[0] if first else ""
    after = words[len(word) :].lstrip("\"'").strip().lstrip(",;|").strip()
    bare = word.rstrip(".")
    bare = bare[1:-1] if re.fullmatch(r"[(\[].+[)\]]", bare) else bare
    # "g 2" and "in total" are no grams or inches, but in "1 h 30 min" both are units.
    further = NUMBER.match(after)
    names_another = after[:1] in ("=", ":") or (
        further and not units.is_known(after[further.end() :].strip().partition(" ")[0])
    )
    return word, "" if names_another or (after and _PREPOSITION.fullmatch(bare)) else bare, after


def _has_pairs(words: str) -> bool:
    """Whether they are further names with their values."""
    return bool(_PAIR.match(words) or re.fullmatch(r"(?:[^\W\d]\S*\s+[-+]?\.?\d\S*\s*)+", words))
