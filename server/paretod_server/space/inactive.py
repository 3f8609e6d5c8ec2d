"""Finds input constraints that lapse with an inactive parameter, where that looks unintended."""

import json
import re
from collections.abc import Iterator, Sequence

import numpy as np

from paretod_server.formulas import parser
from paretod_server.formulas.evaluation import evaluate
from paretod_server.formulas.nodes import Chain, Name, Node, Operation, clauses, names_in, within
from paretod_server.space.parameters import Categorical, Parameter
from paretod_server.space.scope import Names, Scope
from paretod_server.space.space import Space

_SAMPLES = 1000


def lapse_warnings(space: Space, texts: Sequence[str]) -> Iterator[str]:
    """One for each such constraint, with the form of it that always holds."""
    scope = space.scope
    if not scope.conditions:
        return
    names = scope.at(space.to_rows(np.random.default_rng(0).random((_SAMPLES, space.dimension))))
    for i, text in enumerate(texts):
        node = parser.parse(text, scope.input_vocabulary, "", condition=True, any_length=True)
        causes = {p.name: p for clause in clauses(node) for p in _causes(clause, scope, names)}
        if causes:
            yield (
                f"input_constraints[{i}]: {text[:200]!r} does not apply while "
                f"{' or '.join(causes)} is inactive, so designs may then break it. For it to hold "
                f"then too, {_mend(text, node, list(causes.values()))}"
            )


def _causes(clause: Node, scope: Scope, names: Names) -> list[Parameter]:
    """The conditional parameters without which the clause leaves its other parameters free.

    A limit such as pitch <= 2 * height is about the conditional one alone, and rightly lapses. An
    equality or a sum is about all its terms, and a default says what an inactive one counts for.
    """
    lapsed = np.broadcast_to(evaluate(clause, names).absent, len(names.active))
    used = [scope.parameters[name] for name in sorted(scope.parameters_in(clause))]
    varied = [scope.columns[parameter.name] for parameter in used if parameter.value_count != 1]
    lapsed = lapsed & names.active[:, varied].any(axis=1)
    equality = isinstance(clause, Operation) and clause.kind == "=="
    parts = (part for formula in scope.formulas_in(clause) for part in within(formula))
    sums = (part for part in parts if isinstance(part, Chain) and part.rest[0][0] in "+-")
    summed = {name for each in sums for name in scope.parameters_in(each)}
    return [
        p
        for p in used
        if not isinstance(p, Categorical) and not names.active[lapsed, scope.columns[p.name]].all()
        if (p.name in names_in(clause) if p.default is not None else equality or p.name in summed)
    ]


def _mend(text: str, node: Node, causes: Sequence[Parameter]) -> str:
    """In a derived value, an inactive parameter stands at its default."""
    steps = [f"give {p.name} a default, such as 0" for p in causes if p.default is None]
    direct = (p.name for p in causes if p.name in names_in(node))
    if aliases := {name: re.sub(r"\W", "_", name) + "_or_default" for name in direct}:
        uses = [each for each in within(node) if isinstance(each, Name) and each.name in aliases]
        for place, name in sorted({(use.place, use.name) for use in uses}, reverse=True):
            text = text[:place] + aliases[name] + text[place + len(name) :]
        entries = " and ".join(f"{alias} = {_quoted(name)}" for name, alias in aliases.items())
        steps.append(f"put {entries} under [derived], and write {_quoted(text[:1000])}")
    return "; ".join(steps)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
