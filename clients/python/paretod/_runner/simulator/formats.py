"""What a placeholder's format does to a number, so that the number written is the one stored."""

from collections.abc import Collection, Iterator, Sequence

from paretod._errors import InvalidInput
from paretod._runner.simulator.templates import FORMAT, Placeholder, written
from paretod._values.checks import Value

_LONGEST = 20  # characters of a number that Fortran solvers such as CalculiX read
_COARSE = 0.05  # of a range: a format that rounds by more than this is worth a warning


def as_written(value: Value, forms: Collection[str]) -> Value:
    """The nearest value that each of these formats writes exactly."""
    if isinstance(value, str | bool):
        return value
    if "" in forms and isinstance(value, float) and len(repr(value)) > _LONGEST:
        value = next(v for n in (13, 12) if len(repr(v := float(f"{value:.{n}e}"))) <= _LONGEST)
    for form in sorted(forms) * 2:
        parsed = FORMAT.fullmatch(form)
        assert parsed
        precision, kind = parsed["precision"] or "", parsed["kind"]
        if kind == "%":
            precision, kind = f".{int(precision[1:] or 6) + 2}", "f"
        if precision or (kind and kind in "eEfFgG"):
            value = type(value)(float(format(value, precision + kind)) + 0.0)
    return value


def is_whole(form: str) -> bool:
    """Whether it writes whole numbers only."""
    return form.endswith(tuple("bdoxX"))


def rounding(ends: Sequence[Value], forms: Collection[str]) -> float:
    """The most by which these formats move a value of a range, as a share of that range."""
    low, high = map(float, ends)
    inner = [type(ends[0])(low + (high - low) * i / 97) for i in range(98)]
    return max(abs(float(as_written(v, forms)) - float(v)) for v in inner) / (high - low)


def check(placeholder: Placeholder, samples: Sequence[Value], ranged: bool) -> Iterator[str]:
    """Refuses a format that cannot write these values: a range's ends, or all that there are.
    Gives warnings about one that writes them poorly."""
    where, form = placeholder.where, placeholder.format
    try:
        texts = [written(sample, form) for sample in samples]
    except (ValueError, OverflowError):
        kind = {float: "a real number", int: "a whole number"}.get(type(samples[0]), "text")
        example = {float: ".6e", int: "d"}.get(type(samples[0]), "s")
        raise InvalidInput(f"{where} cannot write {kind}; use a format such as {example}") from None
    rounded = [as_written(sample, [form]) for sample in samples]
    if not ranged:
        for sample, text, kept in zip(samples, texts, rounded, strict=True):
            if kept != sample or (isinstance(sample, str) and sample not in text):
                raise InvalidInput(f"{where} writes {sample!r} as {text!r}; give it more digits")
        return
    low, high = map(float, samples)
    if rounded[0] == rounded[1]:
        raise InvalidInput(
            f"{where} writes every value from {low:g} to {high:g} as {texts[0].strip()}; "
            "use a format such as .6e"
        )
    if rounding(samples, [form]) > _COARSE or (low and not rounded[0]):
        yield f"{where} is coarse for {low:g} to {high:g}; a format such as .6e keeps more digits"
    parsed, longest = FORMAT.fullmatch(form), max(texts, key=len)
    if parsed and 0 < int(parsed["width"] or 0) < len(longest):
        yield f"{where} writes {longest}, which is wider than its field"
