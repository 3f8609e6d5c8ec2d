"""The designs that are plotted, the choices among them, and the parameters' importance."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from paretod_server.arrays import Ints
from paretod_server.space.parameters import Value
from paretod_server.storage.rows import TrialRow, TrialState
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.refinement import StatedPreference
from paretod_server.studies.values.revision import Revision
from paretod_server.surrogates.importance import importance
from paretod_server.views import choices
from paretod_server.views.designs import Designs, compared_places
from paretod_server.views.overview.catalogues import described

_SAMPLE, _WHOLE = (1500, 40_000), (1_000_000, 3_000_000)  # the most designs and values in a group
_MOST_TRIALS = 5  # of one design


def points(
    revision: Revision,
    front: Designs,
    designs: Designs,
    outside: tuple[Designs, dict[int, bytes]],
    baseline: int | None,
    whole: bool = False,
) -> dict[str, Any]:
    """The front, the other feasible designs, the infeasible and those outside the space. Each
    group is thinned evenly if large, and far less if it is wanted `whole`; the baseline stays."""
    definition, (beyond, blobs) = revision.definition, outside
    feasible = designs.violation(definition) == 0
    rest = ~np.isin(designs.id, front.id)
    groups = {
        "front": front,
        "dominated": designs[np.flatnonzero(rest & feasible)],
        "infeasible": designs[np.flatnonzero(rest & ~feasible)],
        "outside": beyond[np.flatnonzero(~np.isin(beyond.id, designs.id))],
    }
    most_designs, most_values = _WHOLE if whole else _SAMPLE
    width = designs.rows.shape[1] + designs.outputs.shape[1] + len(described(revision))
    most = min(most_designs, most_values // width)
    found = {}
    for name, group in groups.items():
        some = group[np.union1d(spread(len(group), most), np.flatnonzero(group.id == baseline))]
        if name == "outside":  # whose rows cannot hold every value
            params = revision.designs.params([blobs[design] for design in some.id.tolist()])
        else:
            params = definition.space.to_params(some.rows)
        found[name] = {"total": len(group), "designs": _listed(revision, some, params)}
    return found


def chosen(revision: Revision, front: Designs, stated: StatedPreference) -> list[dict[str, Any]]:
    found = choices.choose(definition := revision.definition, front, stated)
    listed = _listed(revision, found.designs, definition.space.to_params(found.designs.rows))
    return [
        design | {"basin": int(size), "gains": gains.tolist()}
        for design, size, gains in zip(listed, found.basin_sizes, found.gains, strict=True)
    ]


def add_trials(listed: Iterable[dict[str, Any]], trials: Iterable[TrialRow], level: int) -> None:
    """Give each design its latest completed trials at a level, each with its folder."""
    by_design = defaultdict(list)
    for trial in sorted(trials, key=lambda trial: trial.id):
        if trial.state == TrialState.COMPLETED and trial.level == level and not trial.source:
            by_design[trial.design_id].append([trial.id, trial.folder])
    for design in listed:
        design["trials"] = by_design[design["id"]][-_MOST_TRIALS:]


def importances(definition: Definition, designs: Designs) -> list[dict[str, Any] | None]:
    """A catalogue's share is that of its descriptors, since the order of its rows says nothing."""
    box = definition.space.box
    columns = [unit[:, None] for unit in box.to_points(designs.rows).T]
    for i, catalogue in box.catalogues.items():
        columns[i] = catalogue.features[catalogue.rows(columns[i][:, 0])]
    owners = np.repeat(np.arange(len(columns)), [each.shape[1] for each in columns])
    found = [importance(np.hstack(columns), y) for y in definition.split(designs.outputs)[0].T]
    return [f and {"shares": np.bincount(owners, f[0]).tolist(), "fit": f[1]} for f in found]


def spread(count: int, most: int) -> Ints:
    """At most so many of `count` places, evenly apart."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def _listed(
    revision: Revision, designs: Designs, params: Iterable[Mapping[str, Value]]
) -> list[dict[str, Any]]:
    """Each one's `values` are its outputs, and then what catalogues say of its rows."""
    definition, descriptions = revision.definition, described(revision)
    noisy = definition.task.estimated
    columns = (each.tolist() for each in (designs.id, designs.outputs, designs.samples))
    apart = compared_places(definition)
    return [
        {
            "id": design,
            "params": list(map(own.get, definition.space.scope.parameters)),
            "values": [None if math.isnan(value) else value for value in values]
            + [each.of(own) for each in descriptions],
            "samples": samples,
            "margins": [m if math.isfinite(m) else 0 for m in margins] if noisy else [],
        }
        # By output: the value and margin that were held to its limits.
        | ({"compared": dict(zip(apart, compared, strict=True))} if apart else {})
        for design, values, samples, own, margins, compared in zip(
            *columns, params, designs.margins.tolist(), designs.compared.tolist(), strict=True
        )
    ]
