"""What a study optimises: checked once, then stored as JSON."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from paretod_server.algorithms import registry
from paretod_server.algorithms.interface import Task
from paretod_server.arrays import Floats, Ints
from paretod_server.errors import Invalid, check_names, listing, suggestion
from paretod_server.pareto.estimators import MEAN, MEDIAN, Estimator
from paretod_server.space.parameters import Categorical, Numeric, Parameter, Value
from paretod_server.space.space import Space
from paretod_server.storage.rows import ResultRow, pack, unpack_all
from paretod_server.studies import limits


@dataclass(frozen=True)
class Objective:
    name: str
    maximize: bool
    reference: float | None = None
    estimator: str | None = None  # "mean", "median", "quantile" or "cvar"
    level: float | None = None

    def __post_init__(self) -> None:
        where = f"objectives.{self.name}"
        _check_finite(f"{where}.reference", self.reference)
        if self.estimator not in ("quantile", "cvar"):
            if self.level is not None:
                raise Invalid(f'{where}.level: needs estimator = "quantile" or "cvar"; add one')
        elif self.level is None or not 0.001 <= self.level <= 0.999:
            got = "none" if self.level is None else self.level
            raise Invalid(
                f"{where}.level: needs a share from 0.001 to 0.999, such as 0.9, got {got}"
            )

    @property
    def chosen_estimator(self) -> Estimator | None:
        if self.estimator and self.level:
            return Estimator(self.estimator, self.level)
        return {"mean": MEAN, "median": MEDIAN}.get(self.estimator or "")


@dataclass(frozen=True)
class Constraint:
    name: str
    min: float | None = None
    max: float | None = None

    def __post_init__(self) -> None:
        where = f"constraints.{self.name}"
        _check_finite(f"{where}.min", self.min)
        _check_finite(f"{where}.max", self.max)
        if self.min is None and self.max is None:
            raise Invalid(f"{where}: needs min, max or both, got neither")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise Invalid(f"{where}: needs min <= max, got {self.min} and {self.max}")


@dataclass(frozen=True)
class Definition:
    parameters: tuple[Parameter, ...]
    objectives: tuple[Objective, ...]
    constraints: tuple[Constraint, ...] = ()
    input_constraints: tuple[str, ...] = ()
    algorithm: str = "auto"
    options: Mapping[str, Value] = field(default_factory=dict)
    seed: int | None = None
    noisy: bool = False
    chosen: str = ""  # the algorithm that runs, filled in with the seed at creation

    def check(self) -> None:
        """Refuse what no study could be run on."""
        for key, low, high in (
            ("parameters", 1, limits.PARAMETERS),
            ("objectives", 1, limits.OBJECTIVES),
            ("constraints", 0, limits.CONSTRAINTS),
            ("input_constraints", 0, limits.INPUT_CONSTRAINTS),
        ):
            limits.check(key, len(getattr(self, key)), low, high, "a count")
        for parameter in self.parameters:
            if isinstance(parameter, Categorical):
                where = f"parameters.{parameter.name}.choices"
                limits.check(where, parameter.levels, 1, limits.CHOICES, "a count")
        limits.check(
            "definition", len(self.to_json()), 0, limits.DEFINITION_BYTES, "a size in bytes"
        )
        check_names("objectives", (objective.name for objective in self.objectives))
        check_names("constraints", (constraint.name for constraint in self.constraints))
        self.space.check_not_empty()

    @cached_property
    def space(self) -> Space:
        return Space(self.parameters, self.input_constraints)

    @cached_property
    def outputs(self) -> dict[str, int]:
        """The column of each name that a result has a value for: objectives first."""
        names = [o.name for o in self.objectives] + [c.name for c in self.constraints]
        return {name: column for column, name in enumerate(dict.fromkeys(names))}

    @cached_property
    def signs(self) -> Floats:
        """What turns each objective into one to minimise, and back."""
        return np.array([-1.0 if objective.maximize else 1.0 for objective in self.objectives])

    @cached_property
    def task(self) -> Task:
        reference = np.array([objective.reference for objective in self.objectives], dtype=float)
        bounds = np.array([(c.min, c.max) for c in self.constraints], dtype=float).reshape(-1, 2)
        bounds = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
        estimators = {j: e for j, o in enumerate(self.objectives) if (e := o.chosen_estimator)}
        task = Task(self.space, self.signs * reference, bounds, self.noisy, estimators)
        task = replace(
            task,
            maximized=frozenset(np.flatnonzero(self.signs < 0).tolist()),
            objective_names=tuple(objective.name for objective in self.objectives),
        )
        return registry.adapted(task, self.chosen, self.options) if self.chosen else task

    @cached_property
    def largest_batch(self) -> int:
        """How many trials are sure to fit in one reply."""
        size = 1000
        for parameter in self.parameters:
            choices = parameter.choices if isinstance(parameter, Categorical) else ()
            longest = max((len(str(choice).encode()) for choice in choices), default=0)
            size += len(parameter.name.encode()) + longest + 24
        return max(1, limits.REPLY_BYTES // size)

    def split(self, outputs: Floats) -> tuple[Floats, Floats]:
        """(n, outputs) as told, to (n, m) objectives to minimise and (n, k) constraints."""
        columns = [self.outputs[constraint.name] for constraint in self.constraints]
        return outputs[:, : len(self.objectives)] * self.signs, outputs[:, columns]

    def joined(self, columns: Floats, signed: bool = True) -> Floats:
        """Undoes `split`: from (n, m + k) to (n, outputs). A deviation is not `signed`."""
        names = [o.name for o in self.objectives] + [c.name for c in self.constraints]
        outputs = columns[:, [names.index(name) for name in self.outputs]]
        if signed:
            outputs[:, : len(self.objectives)] *= self.signs
        return outputs

    def readings(self, results: Sequence[ResultRow]) -> tuple[Ints, Floats]:
        """The (s, outputs) readings that count, and the result that each belongs to.

        A failure has one, all NaN.
        """
        width = len(self.outputs)
        nothing = pack(np.full(width, np.nan))
        blobs = [result.outputs or nothing for result in results]
        owner = np.repeat(np.arange(len(blobs)), [len(blob) // len(nothing) for blob in blobs])
        outputs = unpack_all(blobs, width)
        failed = np.array([result.outputs is None for result in results], dtype=bool)
        counts = np.isfinite(outputs).all(axis=1) | failed[owner]
        return owner[counts], outputs[counts]

    def check_values(self, values: Mapping[str, float], where: str, complete: bool) -> None:
        """Refuse unknown names and, if the values should be complete, missing ones."""
        for name in values:
            if name not in self.outputs:
                mend = suggestion(name, self.outputs)
                raise Invalid(f"{where}.{name}: no such objective or constraint; {mend}")
        if complete and len(values) < len(self.outputs):
            missing = listing(name for name in self.outputs if name not in values)
            raise Invalid(f"{where}: missing {missing}; give every objective and constraint")

    def differences(self, other: "Definition") -> Iterator[str]:
        """How another definition departs from this stored one. Order is no difference."""
        ours, theirs = self._by_path(), other._by_path()
        if other.seed is None:
            theirs["seed"] = self.seed
        for path in {**ours, **theirs}:
            here, there = ours.get(path), theirs.get(path)
            if isinstance(here, dict) and isinstance(there, dict) and here.keys() == there.keys():
                pairs = [(f"{path}.{key}", here[key], there[key]) for key in here]
            else:
                pairs = [(path, here, there)]
            for where, stored, given in pairs:
                if stored != given:
                    yield f"{where} is {_shown(given)} here and {_shown(stored)} in the study"

    def to_json(self) -> str:
        return json.dumps(asdict(self), ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> "Definition":
        content = json.loads(text)
        content["parameters"] = tuple(
            Categorical(p["name"], tuple(p["choices"])) if "choices" in p else Numeric(**p)
            for p in content["parameters"]
        )
        content["objectives"] = tuple(Objective(**item) for item in content["objectives"])
        content["constraints"] = tuple(Constraint(**item) for item in content["constraints"])
        content["input_constraints"] = tuple(content["input_constraints"])
        return cls(**content)

    def _by_path(self) -> dict[str, Any]:
        paths: dict[str, Any] = {
            "input_constraints": sorted("".join(text.split()) for text in self.input_constraints),
            "algorithm.name": self.algorithm,
            "seed": self.seed,
            "noisy": self.noisy,
        }
        paths |= {f"algorithm.{name}": value for name, value in self.options.items()}
        for key in ("parameters", "objectives", "constraints"):
            for item in getattr(self, key):
                content = asdict(item)
                name = content.pop("name")
                if "maximize" in content:
                    content["goal"] = "maximize" if content.pop("maximize") else "minimize"
                if "choices" in content:
                    content["choices"] = sorted(content["choices"], key=repr)
                paths[f"{key}.{name}"] = content
        return paths


def _shown(value: object) -> str:
    if isinstance(value, dict):
        value = {key: item for key, item in value.items() if item is not None and item is not False}
    return "absent" if value is None else json.dumps(value, ensure_ascii=False)[:200]


def _check_finite(where: str, value: float | None) -> None:
    if value is not None and not math.isfinite(value):
        raise Invalid(f"{where}: needs a finite number, got {value}; or leave it out")
