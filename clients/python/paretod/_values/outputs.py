"""Which of a study's values are told, which of those have to be, and which the server works out."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from paretod._errors import WrongState
from paretod._values.names import folded
from paretod.v1 import paretod_pb2 as pb

ERROR = ".error"


@dataclass(frozen=True)
class Outputs:
    """Only a server reads formulas, and says which of their outputs are required. So a file's own
    definition, until it is `resolved`, lacks those, and all its derived values seem exact."""

    names: list[str]  # all that follow, in the order in which they are shown
    required: list[str]  # told in every whole result
    optional: list[str]  # told or not
    derived: list[str]  # never told
    exact: list[str]  # those of the derived that are known from the design alone
    units: dict[str, str]
    # The told output whose standard error each key stands for. That is NAME.error, unless the
    # study has something else of that name.
    errors: dict[str, str]

    @classmethod
    def of(cls, definition: pb.Definition, recorded: Iterable[str] = ()) -> Self:
        judged: list[Any] = [*definition.objectives, *definition.constraints]
        columns = catalogue_columns(definition)
        looked_up = [each.name for each in judged if each.name in columns]
        derived = dict.fromkeys([*(each.name for each in definition.derived), *looked_up])
        late = {each.name for each in definition.derived if each.outputs}
        used = (name for each in definition.derived for name in each.outputs)
        required = filter(set(definition.required).__contains__, used)
        needed = dict.fromkeys([*(each.name for each in judged), *derived, *required])
        # What was recorded once may be a context now.
        recorded = [name for name in recorded if all(name != c.name for c in definition.context)]
        names = list(needed | dict.fromkeys([*(r.name for r in definition.record), *recorded]))
        labelled = reversed([*judged, *definition.derived, *definition.record])
        inputs = [each.name for each in (*definition.parameters, *definition.context)]
        taken = set(map(folded, [*names, *inputs]))
        return cls(
            names=names,
            required=[name for name in needed if name not in derived],
            optional=[name for name in names if name not in needed],
            derived=list(derived),
            exact=[name for name in derived if name not in late],
            units={name: columns[name].unit for name in looked_up if columns[name].unit}
            | {each.name: each.unit for each in labelled if each.unit},
            errors={
                f"trial.error.{name}" if folded(name + ERROR) in taken else name + ERROR: name
                for name in names
                if name not in derived
            },
        )

    @property
    def told(self) -> list[str]:
        return self.required + self.optional


def catalogue_columns(definition: pb.Definition) -> dict[str, pb.CatalogueColumn]:
    """By the names that formulas and placeholders know them by."""
    return {f"{p.name}.{c.name}": c for p in definition.parameters for c in p.choices.columns}


def check_known(study: pb.Study) -> None:
    """Refuse a study whose server does not say which outputs its formulas require."""
    definition = study.definition
    if not definition.required and any(each.outputs for each in definition.derived):
        raise WrongState(
            f"study {study.name!r} has formulas of outputs, and its server is too old to say which "
            "of those a result needs; upgrade paretod on the server"
        )


def with_errors(
    values: Mapping[str, float], errors: Mapping[str, float], keys: Mapping[str, str]
) -> dict[str, float]:
    """As a table or a simulator's output has them, side by side."""
    return {**values, **{key: errors[name] for key, name in keys.items() if name in errors}}


def error_fault(error: float) -> str:
    return "" if 0 <= error < math.inf else f"is {error:g}, and needs to be finite, and 0 or more"


def resolved(own: pb.Definition, returned: pb.Definition) -> pb.Definition:
    """A file's definition, in its own order, with the outputs that a server found its formulas
    to rest on."""
    outputs = {each.name: each.outputs for each in returned.derived}
    (definition := pb.Definition()).CopyFrom(own)
    for each in definition.derived:
        each.outputs[:] = outputs.get(each.name, [])
    definition.required[:] = returned.required
    return definition
