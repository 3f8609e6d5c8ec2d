"""Which context and time a page is for."""

import json
from typing import Any

from paretod_server.errors import Invalid
from paretod_server.space.parameters import Categorical, Parameter, Value
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.values.contexts import Context
from paretod_server.views.overview.quantities import shown, word


def chosen(text: str) -> Context:
    """From the JSON that the page sends."""
    try:
        given = json.loads(text or "{}", parse_int=float)
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, dict) or not all(isinstance(v, Value) for v in given.values()):
        raise Invalid(f"context: needs a JSON object of numbers and choices, got {text[:80]!r}")
    return given


def caption(definition: Definition, context: Context) -> str:
    """Empty unless the front rests on models."""
    named = ", ".join(_stated(each, context.get(each.name)) for each in definition.context)
    whens = list(filter(None, [named and f"for {named}", "as things are now" * definition.drift]))
    when = ", ".join(whens) or "from all the results"
    return f"Estimated by models {when}" * definition.task.modelled


def inputs(definition: Definition, context: Context) -> list[dict[str, Any]]:
    return [
        {"name": each.name, "unit": each.unit, "value": context.get(each.name)}
        | ({"choices": each.choices} if isinstance(each, Categorical) else {})
        for each in definition.context
    ]


def _stated(each: Parameter, value: Value | None) -> str:
    if value is None:
        return f"{each.name} not known yet"
    text = shown(value, 6) if isinstance(value, float) else word(value)
    return f"{each.name} = {text} {each.unit}".rstrip()
