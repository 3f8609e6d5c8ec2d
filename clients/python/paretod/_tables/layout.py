"""How a study's trials lie in a table, and how text is kept from being taken for anything else."""

import unicodedata
from dataclasses import dataclass
from typing import Any

from paretod._records import Reader, plain
from paretod._tables.numbers import is_number
from paretod.v1 import paretod_pb2 as pb

ID, STATE, REASON = "trial.id", "trial.state", "trial.reason"
TRUTHS = {"true": True, "false": False}


@dataclass(frozen=True)
class Layout:
    parameters: dict[str, pb.Parameter]  # by column, which is its name
    choices: dict[str, list[Any]]
    outputs: dict[str, str]  # the column of each
    objectives: list[str]

    @classmethod
    def of(cls, definition: pb.Definition) -> "Layout":
        parameters = {parameter.name: parameter for parameter in definition.parameters}
        choices = {name: list(map(plain, p.choices.values)) for name, p in parameters.items()}
        outputs = Reader(definition).outputs
        columns = {name: f"result.{name}" if name in parameters else name for name in outputs}
        return cls(parameters, choices, columns, [each.name for each in definition.objectives])

    @property
    def needed(self) -> list[str]:
        """The columns that every table of results has."""
        return [*self.parameters, *self.outputs.values()]

    def is_free(self, column: str) -> bool:
        """Whether the study leaves this name to one of our own columns."""
        return column not in self.parameters and column not in self.outputs


def escaped(text: str) -> str:
    """With an apostrophe first, if a spreadsheet would take it for a formula or a value."""
    start = unicodedata.normalize("NFKC", text).lstrip()[:1]
    odd = text != text.strip() or not text[:1].isprintable() or start in "=+-@'"
    value = text.lower() in TRUTHS or is_number(text)
    return f"'{text}" if odd or value else text
