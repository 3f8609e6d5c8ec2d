"""Values from a JSON object: the file's whole text, or one line of a log."""

import json
import re
from collections.abc import Sequence
from typing import Any

from paretod._runner.reading.document import WINDOW, Document, Line
from paretod._runner.reading.findings import Finding, Problem
from paretod._runner.reading.quantities import Certainty, quantity
from paretod._values import units
from paretod._values.names import columns, folded

_DECODER = json.JSONDecoder(parse_int=str)  # which keeps a number of any length from raising


def whole(document: Document) -> dict[str, Any] | None:
    """The object that is the file's text, if it is one. Raises ValueError if that is broken."""
    if not document.text(0).lstrip().startswith("{"):
        return None
    text = "".join(map(document.text, range(min(document.blocks, WINDOW)))).lstrip()
    last = document.last()
    try:
        content, end = _DECODER.raw_decode(text)
    except (ValueError, RecursionError) as error:
        if (last and in_line(last) is not None) or not re.match(r'\{\s*(?:"|$)', text):
            return None
        too_long = f"it is over {WINDOW} MiB" if document.blocks > WINDOW else None
        raise ValueError(too_long or error) from None
    return dict(content) if document.blocks <= WINDOW and not text[end:].strip() else None


def in_line(line: Line) -> dict[str, Any] | None:
    try:
        text = line.text.strip()
        return dict(_DECODER.decode(text)) if text.startswith("{") else None
    except (ValueError, RecursionError):
        return None


def value(
    content: dict[str, Any], name: str, names: Sequence[str], line: Line
) -> Finding | Problem | None:
    """Of the object's own keys, not those of the objects within it."""
    keys = list(content)
    places = columns(keys, names).get(name, [])
    if len(places) > 1:
        return Problem(f"{name} could be {keys[places[0]]!r} or {keys[places[1]]!r}")
    if not places:
        return None
    given = content[key := keys[places[0]]]
    if isinstance(given, list | dict):
        return Finding("[…]" if isinstance(given, list) else "{…}", line)
    label = "" if folded(key) == folded(name) else units.in_brackets(key)
    text, unit = given if isinstance(given, str) else json.dumps(given), units.of_label(label, "")
    found = quantity(given, "") if isinstance(given, str) else None
    if found and (found.certainty == Certainty.CLEAR or found.words == found.label):
        text, unit, label = found.text, found.unit or unit, label or found.label
    named = re.search(rf'"{re.escape(key)}"\s*:\s*"?', line.text)
    return Finding(text, line, named.end() if named else 0, unit, label, isinstance(given, float))
