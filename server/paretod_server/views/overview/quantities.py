"""Whatever can go on an axis: the design's number, each parameter, each output, and then each
column of a catalogue."""

import math
import re
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from paretod_server.space.parameters import Categorical, Numeric, Parameter, Value, identity
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.values.revision import Revision
from paretod_server.views.designs import Designs, compared_apart
from paretod_server.views.overview import catalogues

Span = tuple[float, float]

AXIS = {"gridcolor": "#eceff3", "zeroline": False, "automargin": True, "exponentformat": "e"}
_LINES = {
    "bound": {"color": "#5d6877", "width": 1, "dash": "dot"},
    "limit": {"color": "#d1495b", "width": 1.5, "dash": "dash"},
    "target": {"color": "#2a8a5c", "width": 1.5, "dash": "dash"},
}
_MOST_TICKS = 12


@dataclass
class Quantity:
    """Its position on an axis is its value, or for a choice the index of that."""

    name: str
    kind: str  # design, parameter, objective, constraint, derived, recorded or descriptor
    unit: str = ""
    goal: str = ""  # in words
    choices: list[Value] | None = None
    log: bool = False
    whole: bool = False
    fixed: bool = False
    lines: list[tuple[str, float]] = field(default_factory=list)  # bounds, limits and a target
    limits: tuple[float | None, float | None] | None = None  # a constraint's least and most
    safe: bool = False
    compared: str = ""  # the estimator that they are for, if it is not the one that is shown
    span: Span = (0.0, 1.0)  # the positions that are in view
    digits: int = 5  # enough to tell the best designs apart

    @property
    def label(self) -> str:
        return f"{self.name} [{self.unit}]" if self.unit else self.name

    def short(self, most: int) -> str:
        """The label for a plot. The name gives way before the unit does."""
        unit = f" [{plain(self.unit, most // 2)}]" if self.unit else ""
        return plain(self.name, most - min(len(self.label) - len(self.name), most // 2)) + unit

    def shown(self, value: float, margin: float = 0) -> str:
        interval = f" ± {shown(margin, 2)}" if 0 < margin < math.inf else ""
        return f"{shown(value, self.digits)}{interval} {self.unit}".strip()

    def position(self, value: Value | None) -> float | None:
        if self.choices is None:
            number = isinstance(value, int | float) and not isinstance(value, bool)
            return float(value) if number and math.isfinite(value) else None  # type: ignore[arg-type]
        return None if value is None else self._places.get(identity(value))

    @cached_property
    def _places(self) -> dict[tuple[bool, Value], int]:
        return {identity(choice): i for i, choice in enumerate(self.choices or ())}

    @property
    def axis(self) -> dict[str, Any]:
        """For Plotly."""
        low, high = map(math.log10, self.span) if self.log else self.span
        pad = 0.5 if self.choices else high / 20 - low / 20
        title = self.short(36) + aside(self.goal) * bool(self.goal)
        axis = AXIS | {
            "type": "log" if self.log else "linear",
            "title": {"text": title, "standoff": 8},
            "range": [low - pad, high + pad],
        }
        if self.choices:
            ticks = range(0, len(self.choices), math.ceil(len(self.choices) / _MOST_TICKS))
            words = [plain(word(self.choices[i]), 14) for i in ticks]
            return axis | {"tickvals": list(ticks), "ticktext": words}
        if self.log:
            return axis | _log_ticks(low, high)
        return axis | ({"dtick": 1} if self.whole and high - low < 8 else {})

    def shapes(self, letter: str, panel: str = "") -> list[dict[str, Any]]:
        """Its lines for Plotly, when it lies along "x" or "y"."""
        across = "y" if letter == "x" else "x"
        return [
            {"type": "line", "layer": "below", "line": _LINES[kind]}
            | {f"{letter}ref": letter + panel, f"{letter}0": at, f"{letter}1": at}
            | {f"{across}ref": f"{across}{panel} domain", f"{across}0": 0, f"{across}1": 1}
            for kind, at in self.lines
        ]

    def content(self) -> dict[str, Any]:
        shapes = {letter: self.shapes(letter) for letter in "xy"}
        return asdict(self) | {"label": self.label, "axis": self.axis, "shapes": shapes}


def plain(text: str, most: int) -> str:
    """Plotly reads tags, entities and its own placeholders in any text."""
    short = text if len(text) <= most else f"{text[: most - 1]}…"
    return re.sub("[&<>%$]", lambda found: f"&#{ord(found[0])};", short)


def aside(text: str) -> str:
    """A second line for an axis's title."""
    return f'<br><span style="font-size:11px;color:#5d6877">{text}</span>'


def shown(value: float, digits: int = 5) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.15g}" if 1e-4 <= abs(rounded) < 1e7 else f"{value:.{digits}g}"


def cells(design: dict[str, Any]) -> list[Any]:
    """A listed design's value of each quantity."""
    return [design["id"], *design["params"], *design["values"]]


def quantities(
    revision: Revision, designs: Designs, points: dict[str, Any], baseline: int | None
) -> list[Quantity]:
    """With spans and digits that suit the `points`, which are groups of listed designs."""
    definition, space = revision.definition, revision.definition.space
    tried = {p.name: catalogues.tried(space, p, designs.rows) for p in definition.catalogues}
    found = [
        Quantity("design", "design", whole=True),
        *(_parameter(parameter, tried.get(parameter.name)) for parameter in definition.parameters),
        *(_output(definition, name) for name in revision.outputs.names),
        *(_descriptor(each, tried[each.parameter.name]) for each in catalogues.described(revision)),
    ]
    rows = {name: list(map(cells, group["designs"])) for name, group in points.items()}
    rows["baseline"] = [row for group in rows.values() for row in group if row[0] == baseline]
    for q, quantity in enumerate(found):
        if quantity.choices is not None:
            # Results from before an amendment may have a choice that has been dropped.
            further = [row[q] for row in rows["outside"] if row[q] is not None]
            quantity.choices = list({identity(c): c for c in quantity.choices + further}.values())
            quantity.span = 0, max(len(quantity.choices) - 1, 0)
            continue
        placed = {
            name: [at for row in group if (at := quantity.position(row[q])) is not None]
            for name, group in rows.items()
        }
        quantity.span = _span(quantity, placed)
        best = placed["front"] if len(set(placed["front"])) > 1 else list(quantity.span)
        if spread := max(best) / 2 - min(best) / 2:
            ratio = max(map(abs, best)) / 2 / spread
            quantity.digits = min(max(4 + math.ceil(math.log10(ratio)), 5), 15)
    return found


def _parameter(parameter: Parameter, rows: list[int] | None) -> Quantity:
    """Of a catalogue only some `rows` are shown."""
    quantity = Quantity(
        parameter.name, "parameter", parameter.unit, fixed=parameter.value_count == 1
    )
    if isinstance(parameter, Categorical):
        shown_rows = range(parameter.value_count) if rows is None else rows
        quantity.choices = [parameter.choices[row] for row in shown_rows]
    elif isinstance(parameter, Numeric):
        quantity.log, quantity.whole = parameter.log, parameter.integer
        quantity.lines = [("bound", parameter.low), ("bound", parameter.high)]
    else:
        quantity.lines = [("bound", parameter.values[0]), ("bound", parameter.values[-1])]
    return quantity


def _descriptor(description: catalogues.Description, rows: list[int]) -> Quantity:
    column = description.descriptor
    choices = None if column.is_numeric else sorted({column.values[row] for row in rows})
    return Quantity(description.name, "descriptor", column.unit, choices=choices)


def _output(definition: Definition, name: str) -> Quantity:
    kind = "derived" if name in definition.space.scope.derived else "recorded"
    quantity = Quantity(name, kind, definition.units.get(name, ""))
    for constraint in (c for c in definition.constraints if c.name == name):
        limits = {"at least": constraint.min, "at most": constraint.max}
        stated = {words: limit for words, limit in limits.items() if limit is not None}
        quantity.kind, quantity.lines = "constraint", [("limit", at) for at in stated.values()]
        quantity.limits, quantity.safe = (constraint.min, constraint.max), constraint.safe
        quantity.goal = " and ".join(f"{words} {shown(at, 15)}" for words, at in stated.items())
        quantity.goal += ", to be safe" * constraint.safe
    for k in (k for k in compared_apart(definition) if definition.constraints[k].name == name):
        quantity.compared = str(definition.task.estimators[len(definition.objectives) + k])
    for objective in (o for o in definition.objectives if o.name == name):
        better = "higher" if objective.maximize else "lower"
        if objective.target is not None:
            better = f"closer to {shown(objective.target, 15)}"
            quantity.lines.append(("target", objective.target))
        quantity.kind, quantity.goal = "objective", f"{better} is better"
    return quantity


def _span(quantity: Quantity, placed: dict[str, list[float]]) -> Span:
    """It leaves out an output's distant values, where they would squeeze the rest into a corner."""
    placed = {n: [at for at in group if at > 0 or not quantity.log] for n, group in placed.items()}
    values = sorted(at for group in placed.values() for at in group)
    best, lines = placed["front"], [at for _, at in quantity.lines]
    if quantity.kind not in ("design", "parameter", "descriptor") and len(values) >= 8:
        low, high = values[len(values) // 4], values[-1 - len(values) // 4]
        reach = 3 * (high - low) or math.inf
        values = [at for at in values if low - reach <= at <= high + reach]
        if quantity.kind == "objective" and len(best) >= 5 and (width := max(best) - min(best)):
            near = [at for at in values if min(best) - width <= at <= max(best) + width]
            if values[-1] - values[0] > 4 * width:
                values = near + [at for at in placed["outside"] if values[0] <= at <= values[-1]]
    values += best + lines + placed["baseline"]
    low, high = min(values, default=0.0), max(values, default=1.0)
    pad = 0 if low < high else 1 if quantity.whole else abs(low) / 10 or 1
    return low - pad, high + pad


def _log_ticks(low: float, high: float) -> dict[str, Any]:
    """Between two powers of ten. Plotly would label 20 and 200 alike, as 2."""
    if not 0.8 < high - low < 5:
        return {}
    steps = (1, 2, 5) if high - low < 2 else (1,)
    powers = range(math.floor(low), math.ceil(high) + 1)
    ticks = [float(f"{step}e{power}") for power in powers for step in steps]
    return {"tickvals": ticks, "ticktext": list(map(shown, ticks))}


def word(choice: Value) -> str:
    return str(choice).lower() if isinstance(choice, bool) else str(choice)
