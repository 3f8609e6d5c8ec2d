"""NAME=VALUE on the command line, read as an import reads a heading and its cell."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from paretod import InvalidInput
from paretod._cli.terminal.options import split_pairs
from paretod._definition.layout import Layout
from paretod._errors import suggest
from paretod._tables.cells import Cells, Unclear
from paretod._values.names import columns
from paretod._values.numbers import decimal_marks, is_number


class Assigned(NamedTuple):
    params: dict[str, Any]
    outputs: dict[str, float]
    context: dict[str, Any]


def result(
    values: Sequence[str] | None,
    used: Sequence[str] | None,
    met: Sequence[str] | None,
    layout: Layout,
) -> Assigned:
    """A trial's outputs, and its parameters and context as they really were."""
    given = earlier_result(values, met, layout)
    if names := given.params.keys() - given.outputs.keys():
        raise InvalidInput(f"{min(names)}: is a parameter; give what it was set to with --used")
    params, misplaced = typed(split_pairs(used), layout, of_trial=True)
    if names := misplaced.keys() - params.keys():
        raise InvalidInput(f"--used {min(names)}: is an output; give it without --used")
    if names := params.keys() & layout.context:
        raise InvalidInput(f"--used {min(names)}: is a context; give it with --context")
    return given._replace(params=params)


def earlier_result(
    words: Sequence[str] | None, met: Sequence[str] | None, layout: Layout
) -> Assigned:
    """A context may stand among the words, as well as after --context."""
    (inputs, outputs), found = typed(split_pairs(words), layout), context(met, layout)
    if twice := found.keys() & inputs:
        raise InvalidInput(f"{min(twice)}: is given twice, once with --context; keep one")
    found |= {name: inputs.pop(name) for name in layout.context if name in inputs}
    return Assigned(inputs, outputs, found)


def context(words: Sequence[str] | None, layout: Layout) -> dict[str, Any]:
    if words and not layout.context:
        raise InvalidInput("--context: the study has none; add a [context] table, and amend it")
    try:
        return typed(split_pairs(words), replace(layout, parameters={}, values={}, errors={}))[0]
    except InvalidInput as error:
        raise InvalidInput(f"--context {error}") from None


def typed(
    given: Mapping[str, str], layout: Layout, of_trial: bool = False
) -> tuple[dict[str, Any], dict[str, float]]:
    """The parameters and context, and the outputs, among the words. A name that is both is in both,
    and NAME.error is among the outputs.

    The server judges a fraction that is given `of_trial`, which may be from before an amendment.
    """
    words, known = (
        list(given),
        list(dict.fromkeys([*layout.parameters, *layout.context, *layout.values, *layout.errors])),
    )
    names: dict[str, str] = {}  # by word
    for name, places in columns(words, known).items():
        if len(places) > 1:
            first, second = (words[place] for place in places[:2])
            raise InvalidInput(f"{name}: is given twice, as {first!r} and {second!r}; keep one")
        alike = [other for other in known if columns([words[places[0]]], [other])]
        if words[places[0]] != name and len(alike) > 1:
            raise InvalidInput(f"{words[places[0]]}: could be {' or '.join(map(repr, alike))}")
        names[words[places[0]]] = name
    if unknown := [word for word in words if word not in names]:
        offered = [n for n in known if n not in layout.errors or "err" in unknown[0].lower()]
        raise InvalidInput(f"{unknown[0]}: no such name; {suggest(unknown[0], offered)}")
    if derived := [word for word in words if names[word] in layout.derived]:
        raise InvalidInput(f"{derived[0]}: is derived, so the study works it out; leave it out")
    comma = "," in decimal_marks(given[w] for w in words if not layout.choices.get(names[w]))
    cells = Cells(layout, None if comma else ".", mend="write it with a decimal point alone")
    inputs, outputs = {}, {}
    for word, name in names.items():
        try:
            if name in layout.parameters and layout.overlapping:
                inputs[name] = cells.foreign_parameter(name, given[word])
            elif name in layout.parameters or name in layout.context:
                inputs[name] = _parameter(
                    cells, name, given[word], of_trial and name not in layout.context
                )
            if name in layout.outputs or name in layout.errors:
                outputs[name] = cells.number(given[word])
        except Unclear as problem:
            raise InvalidInput(f"{word}: {problem}") from None
    return inputs, outputs


def _parameter(cells: Cells, name: str, text: str, of_trial: bool) -> Any:
    try:
        return cells.parameter(name, text)
    except Unclear:
        if of_trial and is_number(text) and isinstance(cells.former_parameter(name, text), float):
            return cells.number(text)
        raise
