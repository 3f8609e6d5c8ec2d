"""How a study's designs and results are stored: one number for each column that it has ever had.

Columns and their choices are only ever added to, so an amendment rewrites no stored number. A
shorter row lacks the later columns, and NaN also stands for a value that is lacking. Fidelity
levels are numbered likewise.
"""

import json
from dataclasses import dataclass, replace
from typing import Self

from paretod_server.space.parameters import Categorical, Parameter, Value, identity
from paretod_server.studies.definitions.definition import Definition, fields_of


@dataclass(frozen=True)
class ParameterColumn:
    """A parameter that has been both a number and a choice has one of each."""

    name: str
    choices: tuple[Value, ...] | None = None  # if there are some, it holds an index into them
    default: Value | None = None  # the last that was given
    late: bool = False  # it came with an amendment, so some rows may lack it

    def holds(self, parameter: Parameter) -> bool:
        has_choices = isinstance(parameter, Categorical)
        return self.name == parameter.name and (self.choices is not None) == has_choices


@dataclass(frozen=True)
class OutputColumn:
    name: str
    needed_after: int = 0  # trials up to this one were asked for before it was needed


@dataclass(frozen=True)
class Columns:
    parameters: tuple[ParameterColumn, ...] = ()
    outputs: tuple[OutputColumn, ...] = ()
    levels: tuple[str, ...] = ("",)  # names; the one level of a study without any has none
    last_level: int = 0

    def extended(self, definition: Definition, needed: set[str], last_trial: int) -> Self:
        """With room for a definition. `needed` are the outputs that results have had to have."""
        parameters = list(self.parameters)
        for parameter in definition.parameters:
            if not any(column.holds(parameter) for column in parameters):
                choices = () if isinstance(parameter, Categorical) else None
                parameters.append(
                    ParameterColumn(parameter.name, choices, late=bool(self.parameters))
                )
            today = definition.baseline.get(parameter.name)
            parameters = [
                _extended(c, parameter, today) if c.holds(parameter) else c for c in parameters
            ]
        outputs = {column.name: column for column in self.outputs}
        for name in (*definition.required, *definition.optional):
            if name not in outputs or (name in definition.required and name not in needed):
                outputs[name] = OutputColumn(name, last_trial)
        return type(self)(tuple(parameters), tuple(outputs.values()), *self._levels_for(definition))

    def _levels_for(self, definition: Definition) -> tuple[tuple[str, ...], int]:
        """When a study gains levels or loses them all, its last level stays the last."""
        levels, names = list(self.levels), [level.name for level in definition.fidelity] or [""]
        if names == [""] or (not levels[self.last_level] and names[-1] not in levels):
            levels[self.last_level] = names[-1]
            last = self.last_level
        else:
            levels += [names[-1]] * (names[-1] not in levels)
            last = levels.index(names[-1])
        return (*levels, *(name for name in names if name not in levels)), last

    def to_json(self) -> str:
        return json.dumps(self, default=fields_of, ensure_ascii=False)

    @classmethod
    def of(cls, definition: Definition, text: str = "") -> Self:
        """As stored with a definition. A study's first revision needs nothing stored."""
        if not text:
            return cls().extended(definition, set(), 0)
        content = json.loads(text)
        parameters = (
            replace(ParameterColumn(**c), choices=c["choices"] and tuple(c["choices"]))
            for c in content["parameters"]
        )
        outputs = tuple(OutputColumn(**c) for c in content["outputs"])
        levels = tuple(content.get("levels", [""])), content.get("last_level", 0)
        return cls(tuple(parameters), outputs, *levels)


def _extended(
    column: ParameterColumn, parameter: Parameter, today: Value | None
) -> ParameterColumn:
    """The baseline's value of `today` need not be among the choices."""
    if parameter.default is not None:
        column = replace(column, default=parameter.default)
    if not isinstance(parameter, Categorical):
        return column
    known = set(map(identity, column.choices or ()))
    outside = [] if today is None or identity(today) in parameter.indices else [today]
    new = (choice for choice in (*parameter.choices, *outside) if identity(choice) not in known)
    return replace(column, choices=(*(column.choices or ()), *new))
