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


def is_of_progress(unit: str) -> bool:
    """Whether a log could be using it to say how far the work has come."""
    return _SYMBOLS.get(spelling(unit), (0, ""))[1] in ("s", "%")


def converted(number: float, unit: str, wanted: str) -> float | None:
    """The number in the wanted unit, if the two differ by a prefix alone."""
    (ours, _, below), (theirs, _, also_below) = (spelling(u).partition("/") for u in (unit, wanted))
    ours, theirs = (re.sub("[*.]", "·", _ALIKE.get(u, u)) for u in (ours, theirs))
    ours, theirs = ours.replace("N·m", "Nm"), theirs.replace("N·m", "Nm")
    if (ours, below) == (theirs, also_below) or {unit, wanted} in ({"C", "°C"}, {"C", "degC"}):
        return number
    if below != also_below or ours not in _SYMBOLS or theirs not in _SYMBOLS:
        return None
    (size, base), (wanted_size, wanted_base) = _SYMBOLS[ours], _SYMBOLS[theirs]
    return float(Decimal(repr(number)) * size / wanted_size) if base == wanted_base else None


def in_stated(number: float, unit: str, stated: str) -> tuple[float, str]:
    """In the unit that a study states, where it can be converted; and the unit that it then has."""
    if stated and (value := converted(number, unit, stated)) is not None:
        return value, spelling(stated)
    return number, unit


def clash(unit: str, stated: str) -> str:
    """Why a number in this unit must not be taken. A label that is no usual unit allows any."""
    if is_known(unit) and is_known(stated) and converted(1, unit, stated) is None:
        return (
            f"is in {unit}, which cannot be converted to the {stated} that the study states; "
            "convert it, or amend the study's unit"
        )
    return ""


def mend(text: str) -> str:
    """For a message about a text that would be a number without its unit, such as $1250.5."""
    found = re.fullmatch(
        r"([^\d.,+-]*)[-+]?[\d.,\s]+(?:[eE][-+]?\d+)?(\D*)", text[:100].lstrip("+-")
    )
    unit = (found[1] + found[2]).strip() if found else ""
    return f"; leave out its unit, {unit}" if unit and is_known(unit) else ""


def bracketed(text: str) -> str:
    """The unit that ends a heading such as `delay [ns]`, or nothing."""
    found = re.search(r"[(\[]\s*([^\s()\[\]]{1,20})\s*[)\]]\W*$", text[-60:])
    return spelling(found[1]) if found and is_known(found[1]) else ""
