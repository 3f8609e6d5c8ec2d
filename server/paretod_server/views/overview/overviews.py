"""Puts a study's overview together. It runs in a process of its own, since plots take work."""

import json
import math
import time
from itertools import repeat
from typing import Any

from paretod_server.storage.database import Database
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.study import Study
from paretod_server.studies.values.contexts import Context, text_of
from paretod_server.views import curves
from paretod_server.views.fronts import Fronts
from paretod_server.views.overview import activity, circumstances
from paretod_server.views.overview.plots import Plots

_MOST_CACHED = 8


class Overviews:
    """Each method gives JSON."""

    def __init__(self, database: Database) -> None:
        self._database, self._fronts = database, Fronts(database)
        self._cache: dict[str, Plots] = {}

    def overview(self, name: str, known_version: str, whole: bool, chosen: str) -> str:
        """For the latest context, but for what is `chosen`. The plots are left out if the caller
        has this version of them."""
        study, context, content = self._tables(name, chosen)
        if content["version"] != known_version:
            content["plots"] = self._plots(study).content(study, context, whole)
        return _json(content)

    def models(self, name: str, design: int, pair: tuple[int, int] | None, chosen: str) -> str:
        """They take seconds to fit, so the page asks for them once it has drawn the rest."""
        with self._database.reading() as transaction:
            study = Study.open(transaction, name)
        context = study.context(circumstances.chosen(chosen))
        models = self._plots(study).models(study, context, [design], pair)
        return _json(models | {"revision": study.row.revision})

    def curves(self, name: str) -> str:
        return _json(self._curves(name))

    def report(self, name: str) -> str:
        """The overview with its models, its curves and its finished figures."""
        study, context, content = self._tables(name)
        plots = self._plots(study)
        content["models"] = plots.models(study, context, plots.reported(study, context))
        content |= {"plots": plots.content(study, context), "drawn": plots.drawn(study, context)}
        return _json(content | {"curves": self._curves(name)})

    def _curves(self, name: str) -> dict[str, Any]:
        with self._database.reading() as transaction:
            return curves.drawn(Study.open(transaction, name))

    def _tables(self, name: str, chosen: str = "") -> tuple[Study, Context, dict[str, Any]]:
        with self._database.reading() as transaction:
            study = Study.open(transaction, name)
            context = study.context(circumstances.chosen(chosen))
            content = activity.summary(study) | {
                "time": time.time(),
                "definition": study.row.cache_key,
                "version": f"{study.row.cache_key}-{study.row.sequence}{text_of(context)}",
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
            "changeable": definition.task.changeable,
            "caption": circumstances.caption(definition, context),
            "context": circumstances.inputs(definition, context),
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
        return study, context, content

    def _plots(self, study: Study) -> Plots:
        key = study.row.cache_key
        plots = self._cache[key] = self._cache.pop(key, Plots(self._database, self._fronts))
        if len(self._cache) > _MOST_CACHED:
            del self._cache[next(iter(self._cache))]
        return plots


def _json(content: dict[str, Any]) -> str:
    try:
        return json.dumps(content, separators=(",", ":"), allow_nan=False)
    except ValueError:
        return json.dumps(_finite(content), separators=(",", ":"))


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
    return list(map(_finite, content)) if isinstance(content, list | tuple) else content
