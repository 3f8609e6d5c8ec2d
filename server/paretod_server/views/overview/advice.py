"""What the best designs have in common, and what a user could do about it."""

from typing import Any

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.pareto.ranking import excess as excess_of
from paretod_server.pareto.ranking import nondominated
from paretod_server.space.parameters import Categorical, Numeric, Ordered
from paretod_server.studies.definitions.definition import Definition
from paretod_server.views.designs import Designs
from paretod_server.views.overview.quantities import Quantity, shown, word

_FEWEST_DESIGNS, _FEWEST_FOR_A_RULE = 10, 5
_NEAR = 0.01  # of a range: a continuous search seldom lands exactly on a bound or a limit
_PRESSING = 0.4  # of the front; beyond one end of it, where bounds are met as a matter of course
_STEADY, _MOST = 0.1, 0.9  # within this share of its range, for this share of the front
_TREND = 0.8  # of Spearman's rank correlation


def rules(definition: Definition, quantities: list[Quantity], front: Designs) -> list[list[str]]:
    """By objective and parameter, a few words on how that one changes along the front."""
    space, m = definition.space, len(definition.objectives)
    active, points = space.active(front.rows), space.box.to_points(front.rows)
    found = [[""] * space.dimension for _ in range(m)]
    for i in range(space.dimension if len(front) >= _FEWEST_FOR_A_RULE else 0):
        on, quantity = active[:, i], quantities[1 + i]
        steady = _steady(definition, quantity, i, front.rows[on, i], points[on, i])
        ends = _at_bounds(definition, i, front.rows[on, i], points[on, i])
        mostly = [side for side, there in ends.items() if there.sum() > len(there) / 2]
        otherwise = f"mostly at its {mostly[0]} bound" if mostly else "no steady trend"
        for j in range(m):
            against = quantities[1 + space.dimension + j].name
            row, output = front.rows[on, i], front.outputs[on, j]
            if isinstance(parameter := definition.parameters[i], Categorical):
                found[j][i] = steady or _turns(parameter, row, output, against)
            else:
                found[j][i] = steady or _trend(row, output, against) or otherwise
    return found


def advice(
    definition: Definition, quantities: list[Quantity], front: Designs, designs: Designs
) -> list[dict[str, Any]]:
    """Each piece has its `kind`, the `quantity` that it is about, and its `text`."""
    # What is true of the front in one context, or today, may be false of the next.
    if len(designs) < _FEWEST_DESIGNS or definition.task.changeable:
        return []
    pieces = _on_limits(definition, quantities, front, designs)
    return _on_bounds(definition, quantities, front) + pieces if len(front) else pieces


def _steady(definition: Definition, quantity: Quantity, i: int, row: Floats, unit: Floats) -> str:
    """The rule of a parameter that has no trend to look for."""
    parameter = definition.parameters[i]
    if len(row) < _FEWEST_FOR_A_RULE:
        return f"active in only {len(row)} designs" if len(row) else "never active"
    if parameter.value_count:
        values, counts = np.unique(row, return_counts=True)
        if counts.max() >= _MOST * len(row):
            value = parameter.to_value(float(values[counts.argmax()]))
            text = word(value) if quantity.choices else quantity.shown(float(value))
            return f"{'always' if len(values) == 1 else 'nearly always'} {text}"
        if isinstance(parameter, Categorical):
            return ""
    middle = np.argsort(row)[len(row) // 2]
    if np.mean(np.abs(unit - unit[middle]) <= _STEADY / 2) >= _MOST:
        for side, there in _at_bounds(definition, i, row, unit).items():
            if there[middle]:
                return f"stays at or near its {side} bound"
        value = float(parameter.to_value(float(row[middle])))
        if isinstance(parameter, Numeric) and abs(value) < 1e-3 * min(
            -parameter.low, parameter.high
        ):
            value = 0.0
        return f"stays near {shown(value, quantity.digits - 2)} {quantity.unit}".strip()
    return "varies" if isinstance(parameter, Numeric) and parameter.periodic else ""


def _turns(parameter: Categorical, row: Floats, output: Floats, against: str) -> str:
    """The rule of a choice, or failing that of a number that describes a catalogue's rows."""
    ordered = row[np.argsort(output)]
    runs = ordered[np.diff(ordered, prepend=-1) != 0].tolist()
    if len(runs) == len(set(runs)) <= 3:
        return ", then ".join(word(parameter.to_value(index)) for index in runs)
    for each in (each for each in parameter.descriptors if each.is_numeric):
        values = np.array([each.values[int(index)] for index in row])
        if f"{parameter.name}.{each.name}" != against and (
            trend := _trend(values, output, against)
        ):
            return f"its {each.name} {trend}"
    return f"mixes {len(set(runs))} {'rows' if parameter.descriptors else 'choices'}"


def _trend(row: Floats, output: Floats, against: str) -> str:
    from scipy.stats import spearmanr

    if row.min() < row.max() and output.min() < output.max():
        correlation, chance = spearmanr(row, output)
        if abs(correlation) >= _TREND and chance < 0.02:
            return f"{'rises' if correlation > 0 else 'falls'} as {against} rises"
    return ""


def _at_bounds(definition: Definition, i: int, row: Floats, unit: Floats) -> dict[str, Bools]:
    box = definition.space.box
    if box.categorical[i] or box.periodic[i]:
        return {}
    return {
        "lower": (row == box.low[i]) | (unit <= _NEAR),
        "upper": (row == box.high[i]) | (unit >= 1 - _NEAR),
    }


def _on_bounds(
    definition: Definition, quantities: list[Quantity], front: Designs
) -> list[dict[str, Any]]:
    space, pieces = definition.space, []
    active, points = space.active(front.rows), space.box.to_points(front.rows)
    for i, parameter in enumerate(definition.parameters):
        # With few levels, many designs are at one end by chance.
        share = max(_PRESSING, 2 / parameter.value_count if parameter.value_count else 0)
        for side, there in _at_bounds(definition, i, front.rows[:, i], points[:, i]).items():
            count = int(np.sum(there & active[:, i]))
            if parameter.value_count in (1, 2) or count < share * len(front):
                continue
            end = (space.box.low if side == "lower" else space.box.high)[i]
            bound = quantities[1 + i].shown(float(parameter.to_value(float(end))))
            mend = "extend its list" if isinstance(parameter, Ordered) else "widen its range"
            beyond = "smaller" if side == "lower" else "larger"
            text = f"{_some(definition, count, len(front))} {parameter.name} at its {side} bound, "
            text += f"{bound}. "
            if definition.task.safe or definition.task.gentle:
                text += f"A bound may be there to protect the rig, so {mend} only if you know that "
                text += f"the rig can bear a {beyond} value."
            else:
                text += (
                    f"If it can be {beyond}, {mend} with paretod amend, which keeps every result."
                )
            pieces.append({"kind": "bound", "quantity": 1 + i, "text": text})
    return pieces


def _on_limits(
    definition: Definition, quantities: list[Quantity], front: Designs, designs: Designs
) -> list[dict[str, Any]]:
    objectives = definition.split(designs.outputs)[0]
    (values, margins), on_front = designs.limited(definition), front.limited(definition)
    excess, pieces = excess_of(values, definition.task.limits[: values.shape[1]]), []
    broken = excess > 0
    single = len(definition.objectives) == 1
    for k, constraint in enumerate(definition.constraints):
        if constraint.name in definition.space.scope.exact:
            continue  # no design that breaks it is ever tried, so the results cannot judge it
        q = 1 + definition.space.dimension + definition.outputs[constraint.name]
        name, show = constraint.name, quantities[q].shown
        name += f"'s {quantities[q].compared}" * bool(quantities[q].compared)
        alone = broken[:, k] & (broken.sum(axis=1) == 1)
        if constraint.safe:
            kind, text = "safe", _on_safety(name, int(broken[:, k].sum()), len(designs))
        elif broken[:, k].all():
            least = excess[:, k].argmin()
            kind, closest = "unmet", show(values[least, k], margins[least, k])
            text = f"No design has met the limit on {name}; the closest has {closest}. "
            text += "See whether the limit can be relaxed, or a range widened."
        elif not len(front):
            continue
        elif barred := _undominated(objectives[alone], definition.split(front.outputs)[0]):
            kind, place = "binding", "be as good as the best" if single else "reach the front"
            text = f"The limit on {name} binds: but for it, {barred:,} more "
            text += f"design{'s' * (barred > 1)} would {place}. If it has slack, relax it."
        else:
            own, limits = on_front[0][:, k], definition.task.limits[k]
            gaps = np.abs(own[:, None] / 2 - limits / 2)
            row, side = np.unravel_index(gaps.argmin(), gaps.shape)
            low, high = quantities[q].span
            # The front keeps a limit by its whole interval, so it comes no closer than that.
            room = gaps.min() - np.nan_to_num(on_front[1][row, k], posinf=0) / 2
            near = room <= 5 * _NEAR * (high / 2 - low / 2)
            best = "the best design has" if single else "the closest design on the front has"
            value = show(own.item(row), on_front[1][row, k])
            fact = f"{best} {value}, against {show(limits.item(side))}"
            kind, text = "slack", f"The limit on {name} has not bound so far: {fact}. "
            text += "The answer would be the same without it; check that it is the limit you meant."
            if near:
                kind, text = "binding", f"The limit on {name} is nearly reached: {fact}. "
                text += "If it has slack, relaxing it may give better designs."
        pieces.append({"kind": kind, "quantity": q, "text": text})
    return pieces


def _on_safety(name: str, broken: int, total: int) -> str:
    """The search keeps clear of a safe limit, so no result shows what lies beyond it."""
    text = f"The limit on {name} is a safe one, so the search keeps clear of it. "
    if broken:
        text += f"Yet {broken:,} of the {total:,} designs tried {'is' if broken == 1 else 'are'} "
        text += "beyond it: check the rig. "
    return text + "It protects the rig, so do not move it for the sake of a better front."


def _undominated(objectives: Floats, front: Floats) -> int:
    """How many of the points no other of them dominates, nor any of the front."""
    return int(nondominated(np.vstack([objectives, front]))[: len(objectives)].sum())


def _some(definition: Definition, count: int, total: int) -> str:
    if total == 1:
        return "The best design has"
    among = "best designs" if len(definition.objectives) == 1 else "designs on the front"
    if count == total:
        return f"All {total:,} {among} have"
    return f"{count:,} of the {total:,} {among} {'has' if count == 1 else 'have'}"
