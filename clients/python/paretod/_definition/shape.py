"""The shape of a study's definition, for editors and type checkers. `study_file` checks it."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, NotRequired, Required, TypedDict

Value = float | str | bool
Goal = Literal["minimize", "maximize", "minimise", "maximise"]
Estimator = Literal["mean", "median", "quantile", "cvar"]


class Parameter(TypedDict, total=False):
    """It has `low` and `high`, or else one of `choices`, `values`, `value` and `catalogue`."""

    type: Literal["real", "float", "int", "integer"]
    low: float
    high: float
    step: float
    log: bool
    periodic: bool
    choices: Sequence[Value]
    values: Sequence[float]
    value: Value
    catalogue: str | PathLike[str] | Mapping[str, Mapping[str, Value]]
    unit: str
    default: Value
    when: str
    max_move: float
    per_batch: bool


class Context(TypedDict, total=False):
    """It has `low` and `high`, or else `choices`."""

    low: float
    high: float
    log: bool
    periodic: bool
    choices: Sequence[Value]
    unit: str
    default: Value


class Derived(TypedDict):
    formula: str
    unit: NotRequired[str]


class Objective(TypedDict, total=False):
    """It has a `goal` or a `target`."""

    goal: Goal
    target: float
    reference: float
    estimator: Estimator
    level: float
    unit: str


class Constraint(TypedDict, total=False):
    min: float
    max: float
    safe: bool
    unit: str
    estimator: Estimator
    level: float


class Recorded(TypedDict):
    name: str
    unit: NotRequired[str]


class Definition(TypedDict, total=False):
    """A study file as a dict. Annotate yours with it, and an editor completes and checks its keys.

    definition: paretod.Definition = {"name": "can", "budget": 30, "parameters": ...}
    """

    name: str
    budget: int
    seed: int
    noisy: bool
    drift: bool
    lease_seconds: float
    max_lapses: int
    input_constraints: Sequence[str]
    record: Sequence[str | Recorded]
    parameters: Required[dict[str, Parameter]]
    context: dict[str, Context]
    baseline: Mapping[str, Value]
    derived: dict[str, str | Derived]
    objectives: Required[dict[str, Goal | Objective]]
    constraints: dict[str, Constraint]
    algorithm: str | Mapping[str, Any]
    simulator: Mapping[str, Any]
    fidelity: dict[str, Mapping[str, Value]]
    early_stopping: bool | Mapping[str, Any]
