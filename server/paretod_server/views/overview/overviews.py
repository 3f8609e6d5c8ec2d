"""Puts a study's overview together. It runs in a process of its own, since plots take work."""

import json
import math
import time
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

from paretod_server.pareto.preferences import KINDS
from paretod_server.storage.database import Database
from paretod_server.studies.definition import Definition
from paretod_server.studies.refinement import Wish
from paretod_server.studies.study import Study
from paretod_server.views.fronts import Fronts
from paretod_server.views.overview import activity, figures

_MOST_CACHED = 8


@dataclass
class _Plots:
    version: str = ""
    content: dict[str, Any] = field(default_factory=dict)
    fitted: tuple[int, int] = (-1, 0)  # the last withdrawal, and the designs, at the last forest


class Overviews:
    def __init__(self, database: Database) -> None:
        self._database, self._fronts = database, Fronts(database)
        self._plots: dict[str, _Plots] = {}

    def overview(self, name: str, known_version: str) -> str:
        """As JSON. The plots are left out if the caller has this version of them."""
        with self._database.reading() as transaction:
            study = Study.open(transaction, name)
            version = f"{study.row.cache_key}-{study.row.sequence}"
            content = activity.summary(study) | {
                "time": time.time(),
                "version": version,
                "revision": study.row.revision,
                "amendments": [
                    {"time": when, "changes": json.loads(changes)}
                    for _, when, changes in transaction.amendments(study.row, 20)
                ],
                "trials": activity.trials(study),
                "workers": activity.workers(study),
                "failures": activity.failures(study),
                "figures": json.loads(study.row.figures),
            }
        definition = study.definition
        content |= {
            "noisy": definition.task.noisy,
            "parameters": [parameter.name for parameter in definition.parameters],
            "outputs": (names := study.revision.outputs.names),
            "kinds": list(map(_kinds(definition).get, names, repeat("recorded"))),
            "units": {
                "parameters": [parameter.unit for parameter in definition.parameters],
                "outputs": [definition.units.get(name, "") for name in names],
            },
            "maximized": [objective.maximize for objective in definition.objectives],
            "targets": [objective.target for objective in definition.objectives],
        }
        if version != known_version:
            content["plots"] = self._plotted(study, version)
        return json.dumps(_finite(content), separators=(",", ":"))

    def report(self, name: str) -> str:
        return self.overview(name, "")

    def _plotted(self, study: Study, version: str) -> dict[str, Any]:
        key = study.row.cache_key
        plots = self._plots[key] = self._plots.pop(key, _Plots())
        if len(self._plots) > _MOST_CACHED:
            del self._plots[next(iter(self._plots))]
        if plots.version == version:
            return plots.content
        definition, front = study.definition, self._fronts.front(study)
        designs, found_at, evaluations = self._fronts.designs(study)
        own = Wish().completed(study)
        wishes = {kind: Wish(kind) for kind in KINDS} | {own.kind: own}
        plots.content |= {
            "points": figures.points(definition, front, designs),
            "preference": own.kind,
            "choices": {kind: figures.chosen(definition, front, w) for kind, w in wishes.items()},
            "progress": figures.progress(definition, front, designs, found_at, evaluations),
        }
        if plots.fitted[0] != study.row.last_retired or len(designs) > 1.05 * plots.fitted[1]:
            plots.content["importances"] = figures.importances(definition, designs)
            plots.fitted = study.row.last_retired, len(designs)
        plots.version = version
        return plots.content


def _kinds(definition: Definition) -> dict[str, str]:
    kinds = {value.name: "derived" for value in definition.derived}
    kinds |= {constraint.name: "constraint" for constraint in definition.constraints}
    return kinds | {objective.name: "objective" for objective in definition.objectives}


def _finite(content: Any) -> Any:
    """JSON has no NaN or infinity, so they go as text."""
    if isinstance(content, float):
        return content if math.isfinite(content) else str(content)
    if isinstance(content, dict):
        return {key: _finite(item) for key, item in content.items()}
    return list(map(_finite, content)) if isinstance(content, list) else content
