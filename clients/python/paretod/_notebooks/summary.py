"""A study as a notebook shows it: its progress, and what it optimises."""

from typing import Any

from paretod import _records as records
from paretod._errors import Error
from paretod._text import html
from paretod._text.decoding import shown
from paretod._transport.link import Link
from paretod.v1 import paretod_pb2 as pb

_WAIT_SECONDS = 5.0
_MOST_VALUES = 20


def as_html(link: Link) -> str | None:
    """None if the server is away, for which a cell's output should not wait."""
    try:
        request = pb.GetStudyRequest(study=link.name)
        study = link.connection.call("GetStudy", request, _WAIT_SECONDS).study
    except Error:
        return None
    status, definition = records.status(study), study.definition
    counts = [f"{n} {state}" for state in records.COUNTED if (n := getattr(status, state))]
    caption = (
        f"{status.name}: {status.state.replace('_', ' ')}; {status.spent} of {status.budget} spent"
        + (f"; {', '.join(counts)}" if counts else "")
        + (f"; latest context {records.in_words(status.context, {})}" if status.context else "")
    )
    rows = [
        *([p.name, "parameter", _values(p), p.unit] for p in definition.parameters),
        *([c.name, "context", _values(c), c.unit] for c in definition.context),
        *([d.name, "derived", d.formula, d.unit] for d in definition.derived),
        *([o.name, "objective", _goal(o) + _estimator(o), o.unit] for o in definition.objectives),
        *([c.name, "constraint", _limits(c), c.unit] for c in definition.constraints),
        *(["", "input constraint", formula, ""] for formula in definition.input_constraints),
    ]
    if baseline := {
        name: records.plain(definition.baseline[name]) for name in sorted(definition.baseline)
    }:
        rows.append(["", "baseline", records.in_words(baseline, {}), ""])
    return html.table(["name", "role", "definition", "unit"], rows, caption)


def _values(parameter: pb.Parameter) -> str:
    kind: Any = parameter.WhichOneof("domain")
    span = getattr(parameter, kind)
    if columns := [column.name for column in parameter.choices.columns]:
        words = [f"a catalogue of {len(span.values):,} rows, with {', '.join(columns)}"]
    elif kind in ("choices", "ordered"):
        words = [shown(records.plain(value)) for value in span.values[:_MOST_VALUES]]
        words += [f"and {len(span.values) - len(words):,} more"] * (len(span.values) > len(words))
    else:
        words = [f"{_number(span.low)} to {_number(span.high)}"]
        words += ["whole"] * (kind == "integer") + ["log scale"] * span.log
        words += [f"in steps of {_number(span.step)}"] * bool(span.step)
        words += ["periodic"] * span.periodic
    words += [f"by at most {_number(parameter.max_move)} a move"] * parameter.HasField("max_move")
    words += ["one value a batch"] * parameter.per_batch
    return ", ".join(words) + (f"; when {parameter.when}" if parameter.when else "")


def _goal(objective: pb.Objective) -> str:
    if objective.HasField("target"):
        return f"target {_number(objective.target)}"
    return "maximize" if objective.goal == pb.GOAL_MAXIMIZE else "minimize"


def _limits(constraint: Any) -> str:
    ends = {"min": "at least", "max": "at most"}
    given = (end for end in ends if constraint.HasField(end))
    limits = ", ".join(f"{ends[end]} {_number(getattr(constraint, end))}" for end in given)
    return limits + _estimator(constraint) + ", safe" * constraint.safe


def _estimator(judged: pb.Objective | pb.Constraint) -> str:
    word = pb.Estimator.Name(judged.estimator).removeprefix("ESTIMATOR_").lower()
    level = f" {_number(judged.level)}" * judged.HasField("level")
    return f", by its {word}{level}" * bool(judged.estimator)


def _number(number: float) -> str:
    return f"{number:.15g}"
