"""paretod's search as a generator that follows gest-api, for Xopt, Optimas and the like.

xopt = Xopt(generator=Generator(vocs, seed=0), evaluator=Evaluator(function=simulate))
"""

import math
from collections.abc import Mapping
from typing import Any

import gest_api
from gest_api import vocs as gest

from paretod._errors import InvalidInput
from paretod._records import Trial
from paretod._values import checks as check
from paretod._values.contexts import absurdity
from paretod.integrations._search import Result, Search

__all__ = ["Generator"]

_SINGLE_PRECISION = 1e-6  # in which some frameworks keep their variables
_UNKNOWN = {"low": 0, "high": 1}  # a contextual variable's range, until it has a value


class Generator(gest_api.Generator):  # type: ignore[misc]
    """Suggests points with paretod's `auto`, on a private server that starts at first use.

    A point has the variables and constants, and no `_id`. Results may come in any order, and may
    be of points that it never suggested. Set `noisy` if one point can give different values.

    A contextual variable comes with each result, and is in no point. Points suit its latest value.
    """

    def __init__(self, vocs: gest.VOCS, *, seed: int | None = None, noisy: bool = False) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._definition = _definition(vocs)
        self._definition["noisy"] = check.flag("noisy", noisy)
        if seed is not None:
            self._definition["seed"] = check.integer("seed", seed, bits=64)
        self._search: Search | None = None
        self._results: list[Result] = []  # for the next server, after `finalize` or in a copy
        self._suggested: list[Trial] = []
        self._spare: list[Trial] = []  # taken for a call that could not be filled

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_search": None, "_suggested": [], "_spare": []}

    def _validate_vocs(self, vocs: gest.VOCS) -> None:
        _definition(vocs)

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """So many new points, or one. Raises ValueError if a discrete space has too few left."""
        count = 1 if num_points is None else check.integer("num_points", num_points)
        if count < 0:
            raise check.wrong("num_points", "0 or more", count)
        size = math.prod(map(_levels, self._definition["parameters"].values()))
        latest = {name: v for each in self._results for name, v in each.context.items()}
        self._spare += self._started().take(count - len(self._spare), size, latest)
        if len(self._spare) < count:
            raise InvalidInput(
                f"num_points: {count} are wanted, but the variables allow only {len(self._spare)} "
                "more that have not been suggested; ask for fewer, or stop"
            )
        trials, self._spare = self._spare[:count], self._spare[count:]
        self._suggested += trials
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [trial.params | constants for trial in trials]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Learn from evaluated points. NaN or None as an objective or constraint marks a failure,
        whose neighbourhood is then avoided. If one point is refused, none is taken."""
        waiting, matched = list(self._suggested), []
        for i, point in enumerate(check.items("results", results, "points")):
            params, values = self._read(f"results[{i}]", point)
            context = self._context(f"results[{i}]", point, values)
            trial = next((t for t in waiting if t.params == params), None)
            if trial := trial or next((t for t in waiting if _alike(t.params, params)), None):
                waiting.remove(trial)
            matched.append(Result(trial, params, values, context))
        self._fit_ranges(matched)
        self._started().record(matched)
        self._suggested = waiting
        self._results += [result._replace(trial=None) for result in matched]

    def finalize(self) -> None:
        """Let the server go. A later call starts afresh, from every result so far."""
        self._search, self._suggested, self._spare = None, [], []

    def _started(self) -> Search:
        if not self._search:
            search = Search(self._definition)
            search.record(self._results)
            self._search = search
        return self._search

    def _fit_ranges(self, new: list[Result]) -> None:
        """A contextual variable without bounds gets them from its values, with room to spare."""
        ranges = dict(self._definition.get("context", {}))
        for name, span in ranges.items():
            values = [each.context[name] for each in (*self._results, *new) if name in each.context]
            if values and not _is_bounded(self.vocs.variables[name]):
                low, high = min(values), max(values)
                room = (high - low) / 2 or _SINGLE_PRECISION * (abs(low) or 1)
                if span == _UNKNOWN or low < span["low"] or high > span["high"]:
                    ranges[name] = {"low": low - room, "high": high + room}
        if ranges != self._definition.get("context", {}):
            self._started().amend(definition := self._definition | {"context": ranges})
            self._definition = definition

    def _context(self, where: str, point: Any, outputs: dict[str, float]) -> dict[str, float]:
        """A failure may lack it."""
        context = {}
        for name in self._definition.get("context", ()):
            field, variable = f"{where}.{name}", self.vocs.variables[name]
            value = math.nan if point.get(name) is None else check.number(field, point[name])
            if not math.isfinite(value):
                if all(map(math.isfinite, outputs.values())):
                    raise check.wrong(
                        field, "the measured value, as it is contextual", point.get(name)
                    )
            elif _is_bounded(variable) and (fault := absurdity(value, *variable.domain)):
                raise InvalidInput(f"{field}: {fault}")
            else:
                context[name] = value
        return context

    def _read(self, where: str, point: Any) -> tuple[dict[str, Any], dict[str, float]]:
        if check.table(where, point).get("_id") is not None:
            raise InvalidInput(f"{where}._id: this generator gives no ids; leave it out")
        outputs, status = [*self.vocs.objectives, *self.vocs.constraints], point.get("_status")
        # Xopt and Optimas each have their mark for an evaluation that gave no outputs.
        if point.get("xopt_error") is True or getattr(status, "name", status) == "FAILED":
            point = {**point, **dict.fromkeys(outputs)}
        chosen = self._definition["parameters"]
        for name in (*chosen, *outputs):
            if name not in point:
                mend = "give every variable, objective and constraint"
                if status is not None and name in self.vocs.constraints:
                    mend = "Optimas passes a constraint on only if it is among the observables too"
                raise InvalidInput(f"{where}.{name}: missing; {mend}")
        values = {name: math.nan if point[name] is None else point[name] for name in outputs}
        params = {name: _member(point[name], self.vocs.variables[name]) for name in chosen}
        return params, check.values(where, values)


def _member(value: Any, variable: Any) -> Any:
    """Optimas keeps a set's members as text in its history."""
    members = variable.values if isinstance(variable, gest.DiscreteVariable) else ()
    if not isinstance(value, str) or value in members:
        return value
    return next((member for member in members if str(member) == value), value)


def _definition(vocs: gest.VOCS) -> dict[str, Any]:
    if not isinstance(vocs, gest.VOCS):
        raise check.wrong("vocs", "a gest_api.vocs.VOCS", vocs)
    for key in ("variables", "objectives"):
        if not getattr(vocs, key):
            raise InvalidInput(f"vocs.{key}: needs at least one, got none")
    context = {
        name: dict(zip(("low", "high"), each.domain, strict=True))
        if _is_bounded(each)
        else _UNKNOWN
        for name, each in vocs.variables.items()
        if isinstance(each, gest.ContextualVariable)
    }
    if len(context) == len(vocs.variables):
        raise InvalidInput("vocs.variables: needs at least one that is not contextual, got none")
    return {
        "parameters": {n: _parameter(n, v) for n, v in vocs.variables.items() if n not in context},
        "context": context,
        "objectives": {name: _goal(name, each) for name, each in vocs.objectives.items()},
        "constraints": {name: _limits(name, each) for name, each in vocs.constraints.items()},
    }


def _is_bounded(variable: Any) -> bool:
    return all(map(math.isfinite, variable.domain))


def _parameter(name: str, variable: Any) -> dict[str, Any]:
    where = f"vocs.variables.{name}"
    if isinstance(variable, gest.DiscreteVariable):
        # A set's order differs from run to run, and a seed would not settle the search.
        values = sorted(variable.values, key=repr)
        for value in values:
            check.value(where, value)
        return {"choices" if any(isinstance(v, str | bool) for v in values) else "values": values}
    if not hasattr(variable, "domain"):
        raise InvalidInput(f"{where}: needs a range or a set of values, since the search sets it")
    low, high = variable.domain
    if not math.isfinite(high - low):
        raise check.wrong(where, "finite bounds", variable.domain)
    kind = str(getattr(variable.dtype, "__name__", variable.dtype or "float"))
    if kind.startswith(("int", "uint")):
        return {"type": "int", "low": math.ceil(low), "high": math.floor(high)}
    if not kind.startswith(("float", "double")):
        raise check.wrong(f"{where}.dtype", "a single float or int", variable.dtype)
    return {"low": low, "high": high}


def _goal(name: str, objective: Any) -> str:
    if isinstance(objective, gest.MinimizeObjective):
        return "minimize"
    if isinstance(objective, gest.MaximizeObjective):
        return "maximize"
    raise check.wrong(f"vocs.objectives.{name}", "MINIMIZE or MAXIMIZE", objective)


def _limits(name: str, constraint: Any) -> dict[str, float]:
    if isinstance(constraint, gest.LessThanConstraint):
        return {"max": math.nextafter(constraint.value, -math.inf)}
    if isinstance(constraint, gest.GreaterThanConstraint):
        return {"min": math.nextafter(constraint.value, math.inf)}
    if isinstance(constraint, gest.BoundsConstraint):
        ends = zip(("min", "max"), constraint.range, strict=True)
        return {key: end for key, end in ends if math.isfinite(end)}
    raise check.wrong(f"vocs.constraints.{name}", "LESS_THAN, GREATER_THAN or BOUNDS", constraint)


def _levels(entry: Mapping[str, Any]) -> float:
    if "type" in entry:
        return entry["high"] - entry["low"] + 1
    return len(entry.get("values") or entry.get("choices") or ()) or math.inf


def _alike(asked: Mapping[str, Any], used: Mapping[str, Any]) -> bool:
    try:
        return all(
            used[name] == value or math.isclose(used[name], value, rel_tol=_SINGLE_PRECISION)
            for name, value in asked.items()
        )
    except TypeError:  # text
        return False
