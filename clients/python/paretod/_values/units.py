"""Units as they are written beside numbers, so that 525 ps is never compared with 1.11 ns."""

import re
from decimal import Decimal

_POWERS = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "": 0, "h": 2}
_POWERS |= {"k": 3, "M": 6, "G": 9, "T": 12}
_SCALED = "s m g Hz V A W J N Pa F H ohm K L mol B bar eV Wh Ah VA T C S rad Nm cal".split()  # noqa: SIM905
_UNSCALED = (  # noqa: SIM905
    "% ° °C °F degC degF deg dB dBm dBA dBi dBV min h d t in ft mi mil lb lbs lbf lbm kip oz psi "
    "ksi psf atm Torr mmHg rpm hp kt mph gal Btu BTU ppm ppb KB KiB MiB GiB $ € £ ¥ USD EUR GBP"
).split()
_LONG_PREFIXES = {"femto": "f", "pico": "p", "nano": "n", "micro": "u", "milli": "m"}
_LONG_PREFIXES |= {"centi": "c", "kilo": "k", "mega": "M", "giga": "G", "": ""}
_LONG_NAMES = {
    "s": "second sec",
    "m": "metre meter",
    "g": "gram",
    "Hz": "hertz",
    "V": "volt",
    "A": "ampere amp",
    "W": "watt",
    "J": "joule",
    "N": "newton",
    "Pa": "pascal",
    "F": "farad",
    "K": "kelvin",
    "L": "litre liter",
    "B": "byte",
    "ohm": "ohm",
    "rad": "radian",
    "min": "minute min",
    "h": "hour hr",
    "d": "day",
    "t": "tonne",
    "deg": "degree",
    "in": "inch inche",
    "ft": "foot feet",
    "mi": "mile",
    "lb": "pound lb",
    "%": "percent",
}
_SPELT_OUT = {
    prefix + word + plural: short + symbol
    for symbol, words in _LONG_NAMES.items()
    for word in words.split()
    for prefix, short in _LONG_PREFIXES.items()
    for plural in ("", "s")
    if not prefix or symbol in _SCALED
} | {prefix + "sec": prefix + "s" for prefix in "munp"}
_ALIKE = {"°": "deg", "°C": "degC", "°F": "degF", "lbs": "lb", "BTU": "Btu"}
_ALIKE |= {"$": "USD", "€": "EUR", "£": "GBP"}
# Each symbol as a multiple of another.
_SYMBOLS = {p + base: (Decimal(10) ** n, base) for base in _SCALED for p, n in _POWERS.items()}
_SYMBOLS |= {symbol: (Decimal(1), symbol) for symbol in _UNSCALED}
_SYMBOLS |= {"min": (Decimal(60), "s"), "h": (Decimal(3600), "s"), "d": (Decimal(86_400), "s")}
# These are converted, but say too little to be noted as a unit: cl is a coefficient of lift too.
_RARER = {f"{prefix}l": _SYMBOLS[f"{prefix}L"] for prefix in ("", "c", "m", "u", "n")}
_RARER |= dict.fromkeys(("dl", "dL"), (Decimal("0.1"), "L"))
_RARER |= {"dm": (Decimal("0.1"), "m"), "daN": (Decimal(10), "N")}
_RARER |= {"Nmm": _SYMBOLS["mNm"], "Ncm": _SYMBOLS["cNm"], "kNmm": _SYMBOLS["Nm"]}
# Slips of case that leave no doubt, such as KN and Mpa. MM and mpa do leave some.
_RARER |= {f"K{b}": _SYMBOLS[f"k{base}"] for base in _SCALED for b in (base.upper(), base.lower())}
_RARER |= {f"K{base}": _SYMBOLS[f"k{base}"] for base in _SCALED}
_RARER |= {p + b.lower(): _SYMBOLS[p + b] for p in "kMG" for b in ("Pa", "Hz", "Wh")}
_SIZES = _RARER | _SYMBOLS
# In brackets after a name, these say which value it is, or that it has no unit.
_NO_UNIT = re.compile(r"(?i)[-1xyz]?|max|mean|avg|average|total|rms|peak|abs|final|converged")
_SIGNS = str.maketrans({"µ": "u", "μ": "u", "Ω": "ohm", "\u2126": "ohm", "²": "2", "³": "3"})


def spelling(unit: str) -> str:
    """One spelling for µs, us and microseconds."""
    unit = unit.strip().translate(_SIGNS).replace("^", "").replace("Ohm", "ohm")
    return _SPELT_OUT.get(unit.lower(), unit) if len(unit) > 1 and unit not in _SYMBOLS else unit


def is_known(unit: str) -> bool:
    """Whether it is a usual symbol, or a product or quotient of some, such as kg/m^3."""
    factors = re.split(r"[/*·.()]|-(?!\d)", spelling(unit).removeprefix("1/"))
    symbols = [spelling(re.sub(r"-?\d$", "", factor)) for factor in factors if factor]
    return bool(symbols) and all(symbol in _SYMBOLS for symbol in symbols)


def has_size(unit: str) -> bool:
    """Whether it is known, or is one of the rarer spellings that can be converted."""
    return is_known(unit) or spelling(unit) in _SIZES


def is_of_progress(unit: str) -> bool:
    """Whether a log could be using it to say how far the work has come."""
    return _SYMBOLS.get(spelling(unit), (0, ""))[1] in ("s", "%")


def converted(number: float, unit: str, wanted: str) -> float | None:
    """The number in the wanted unit, if the two differ by a prefix alone."""
    (ours, _, below), (theirs, _, also_below) = (spelling(u).partition("/") for u in (unit, wanted))
    ours, theirs = (re.sub("[*.]", "·", _ALIKE.get(u, u)) for u in (ours, theirs))
    ours, theirs = (re.sub(r"N[· -](?=[cm]?m$)", "N", u) for u in (ours, theirs))
    if (ours, below) == (theirs, also_below) or {unit, wanted} in ({"C", "°C"}, {"C", "degC"}):
        return number
    if unit.casefold() == wanted.casefold():
        # MA for mA is likelier a program that knows only capitals than a factor of a billion.
        return None if is_known(unit) and is_known(wanted) else number
    if below != also_below or ours not in _SIZES or theirs not in _SIZES:
        return None
    (size, base), (wanted_size, wanted_base) = _SIZES[ours], _SIZES[theirs]
    return float(Decimal(repr(number)) * size / wanted_size) if base == wanted_base else None


def in_stated(number: float, unit: str, stated: str) -> tuple[float, str]:
    """In the unit that a study states, where it can be converted; and the unit that it then has."""
    if stated and (value := converted(number, unit, stated)) is not None:
        return value, spelling(stated)
    return number, unit


def clash(unit: str, stated: str) -> str:
    """Why a number in this unit must not be taken."""
    if unit and stated and converted(1, unit, stated) is None:
        return (
            f"is in {unit}, which cannot be converted to the {stated} that the study states; "
            "convert it, or amend the study's unit"
        )
    return ""


def of_error(error: float, unit: str, beside: str, stated: str) -> tuple[float, str]:
    """A standard error, in the unit that its value ends in, and why it must not be taken. With
    no `unit` of its own it has the one `beside` its value."""
    unit, wanted = unit or beside, stated or beside
    if not unit:
        return error, ""
    if wanted and (found := converted(error, unit, wanted)) is not None:
        return found, ""
    own = f"is in {wanted}" if wanted else "has no unit"
    return error, f"is in {unit}, but its value {own}; give the two in one unit"


def mend(text: str) -> str:
    """For a message about a text that would be a number without its unit, such as $1250.5."""
    found = re.fullmatch(
        r"([^\d.,+-]*)[-+]?[\d.,\s]+(?:[eE][-+]?\d+)?(\D*)", text[:100].lstrip("+-")
    )
    unit = (found[1] + found[2]).strip() if found else ""
    return f"; leave out its unit, {unit}" if unit and is_known(unit) else ""


def in_brackets(heading: str) -> str:
    """What stands in the brackets that end a heading such as `delay [ns]`."""
    found = re.search(r"\(([^()]{1,30})\)\W*$|\[([^][]{1,30})\]\W*$", heading[-60:])
    return (found[1] or found[2]).strip() if found else ""


def of_label(label: str, stated: str) -> str:
    """The unit that a word beside a number gives it. One that is no usual unit is a mere label,
    unless the study states a unit: it may then be another."""
    meant = has_size(stated) or len(label) < 4
    if is_known(label) or (stated and meant and not _NO_UNIT.fullmatch(label)):
        return spelling(label)
    return ""
