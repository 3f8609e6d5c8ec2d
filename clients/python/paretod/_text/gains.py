"""A design against the baseline, in plain words."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from paretod._text.decoding import shown

HEADING = "against the baseline"

# Scales whose zero is a mere convention, so that a share of a value says nothing.
_NO_RATIOS = re.compile(r"(?i:dB.*|(?:deg(?:rees?)?|°|º)[ _]?[cf]?|celsius|fahrenheit)|[CF℃℉]|pH")


def in_words(
    values: Mapping[str, float],
    baseline: Mapping[str, float],
    targets: Mapping[str, float | None],
    units: Mapping[str, str],
) -> str:
    """Such as "mass 9% lower, stiffness 23% higher". `targets` has every objective."""
    return ", ".join(
        f"{name} {_change(values[name], baseline[name], target, units.get(name, ''))}"
        for name, target in targets.items()
        if name in values and name in baseline
    )


def doubts(baseline: Any, limits: Iterable[Any], noisy: bool) -> str:
    """Sentences on what makes the baseline a poor thing to compare with."""
    values = baseline.values | {name: held.value for name, held in baseline.compared.items()}
    said = [f"It breaks a limit: {breach}." for breach in breaches(values, limits)]
    if noisy and baseline.samples == 1:
        said.append("It rests on a single reading, so the gains over it are rough.")
    return " ".join(said)


def breaches(values: Mapping[str, float], limits: Iterable[Any]) -> list[str]:
    return [
        f"{limit.name} is {shown(values[limit.name])}, {side} {shown(getattr(limit, end))}"
        for limit in limits
        for end, side, sign in (("min", "below", -1), ("max", "above", 1))
        if limit.HasField(end)
        and sign * (values.get(limit.name, math.nan) - getattr(limit, end)) > 0
    ]


def _change(value: float, base: float, target: float | None, unit: str) -> str:
    if target is None:
        change, words = value - base, ("lower", "higher")
    else:
        change = abs(value - target) - abs(base - target)
        words = "closer to its target", "further from its target"
    if abs(change) <= 1e-12 * abs(base):
        return "the same" if target is None else "as close to its target"
    if target is None and min(value, base) > 0 and unit != "%" and not _NO_RATIOS.fullmatch(unit):
        percent = 100 * abs(change) / base
        digits = 4 if change < 0 and percent > 99 else 2 + (percent >= 100)
        size = f"{_rounded(percent, digits)}%"
    else:
        size = f"{_rounded(abs(change), 3)} {'percentage points' if unit == '%' else unit}".rstrip()
    return f"{size} {words[change > 0]}"


def _rounded(number: float, digits: int) -> str:
    return f"{float(f'{number:.{digits}g}'):g}"
