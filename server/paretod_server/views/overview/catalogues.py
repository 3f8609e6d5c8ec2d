"""What a page shows of a catalogue: the rows that have been tried, and those like one of them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.space.catalogue import Descriptor
from paretod_server.space.parameters import Categorical, Value, identity
from paretod_server.space.space import Space
from paretod_server.studies.values.revision import Revision

_ALIKE = 8


class Description(NamedTuple):
    """One column of a catalogue."""

    parameter: Categorical
    descriptor: Descriptor

    @property
    def name(self) -> str:
        return f"{self.parameter.name}.{self.descriptor.name}"

    def of(self, params: Mapping[str, Value]) -> Value | None:
        """None if the parameter is inactive, or its row has been dropped."""
        row = self.parameter.indices.get(identity(params.get(self.parameter.name, "")))
        return None if row is None else self.descriptor.values[row]


def described(revision: Revision) -> list[Description]:
    """But for those that are outputs too."""
    found = (Description(p, each) for p in revision.definition.catalogues for each in p.descriptors)
    return [each for each in found if each.name not in revision.outputs.names]


def tried(space: Space, catalogue: Categorical, designs: Floats) -> list[int]:
    """Its rows that some of these designs have, in the order of its first column of numbers."""
    i = space.scope.columns[catalogue.name]
    rows: list[int] = np.unique(designs[space.active(designs)[:, i], i]).astype(int).tolist()
    numbers = next((each.values for each in catalogue.descriptors if each.is_numeric), None)
    return sorted(rows, key=numbers.__getitem__) if numbers else rows


def alike(catalogue: Categorical, row: float) -> Floats:
    """That row, and then those most like it."""
    if not catalogue.catalogue:
        return np.array([row])
    count = catalogue.value_count
    ranks = np.arange(min(_ALIKE, count) - 1)
    places = catalogue.catalogue.similar(np.full(len(ranks), (row + 0.5) / count), ranks)
    return np.append(row, catalogue.catalogue.rows(places))
