"""All on the page that depends on a study's results alone, kept from one look to the next."""

from typing import Any

import numpy as np

from paretod_server.pareto.preferences import KINDS
from paretod_server.storage.database import Database
from paretod_server.studies.refinement import StatedPreference
from paretod_server.studies.study import Study
from paretod_server.views import left_out
from paretod_server.views.fronts import Fronts
from paretod_server.views.overview import advice, figures
from paretod_server.views.overview.convergence import progress
from paretod_server.views.overview.quantities import quantities
from paretod_server.views.overview.templates import Templates
from paretod_server.views.overview.what_if import WhatIf

_REFIT_GROWTH = 1.05
_MOST_REPORTED, _MOST_REPORTED_CUTS = 20, 80  # designs, and designs times outputs


class Plots:
    """Of one revision of one study."""

    def __init__(self, database: Database, fronts: Fronts) -> None:
        self._database, self._fronts = database, fronts
        self._sequence, self._content = -1, dict[str, Any]()
        self._importances: list[dict[str, Any] | None] = []
        self._what_if: WhatIf | None = None
        self._fitted: dict[str, tuple[int, int]] = {}  # the last withdrawal, and the designs

    def content(self, study: Study, whole: bool = False) -> dict[str, Any]:
        """With a sample of the designs, unless they are wanted `whole`."""
        if self._sequence != study.row.sequence:
            self._content, self._sequence = self._made(study), study.row.sequence
        if not whole:
            return self._content
        points = self._points(study, whole)
        with self._database.reading() as transaction:
            trials = transaction.all_trials(study.row.id)
        figures.add_trials(_designs_in(points), trials, study.revision.levels.last)
        return self._content | {"points": points}

    def drawn(self, study: Study) -> dict[str, Any]:
        """The figures with their designs in them, for a client that only shows them."""
        content = self.content(study)
        choices = content["choices"][content["preference"]]
        groups = content["points"] | {"choices": {"total": len(choices), "designs": choices}}
        return {kind: self._templates.filled(t, groups) for kind, t in content["templates"].items()}

    def models(
        self, study: Study, wanted: list[int], pair: tuple[int, int] | None = None
    ) -> dict[str, Any]:
        """Their accuracy, and what they expect round each wanted design that is in the space."""
        front, designs = self._fronts.front(study).designs, self._fronts.designs(study)[0]
        count = len(designs) + self._fronts.front(study).outside
        if self._due("models", study, count) or not self._what_if:
            self._what_if = None  # in case the fit fails
            self._what_if = WhatIf(study.revision, front, designs, self._fronts.outside(study)[0])
        rows = np.flatnonzero(np.isin(designs.id, wanted))
        around = {int(designs.id[i]): self._what_if.around(designs.rows[i], pair) for i in rows}
        return self._what_if.summary() | {"designs": around}

    def reported(self, study: Study) -> list[int]:
        """The designs that a report has slices for: the choices, then others along the front."""
        content, outputs = self.content(study), len(study.revision.outputs.names)
        most = max(min(_MOST_REPORTED, _MOST_REPORTED_CUTS // outputs), 6)
        front, choices = self._fronts.front(study).designs, content["choices"]
        listed = [*choices[content["preference"]], *(each[0] for each in choices.values() if each)]
        ids = list(dict.fromkeys(design["id"] for design in listed))[:most]
        others = front.id[~np.isin(front.id, ids)]
        return ids + others[figures.spread(len(others), most - len(ids))].tolist()

    def _made(self, study: Study) -> dict[str, Any]:
        definition, row, front = study.definition, study.row, self._fronts.front(study).designs
        found, points = self._fronts.designs(study), self._points(study)
        own, designs = StatedPreference().completed(study), found[0]
        wishes = {kind: StatedPreference(kind) for kind in KINDS} | {own.kind: own}
        choices = {
            kind: figures.chosen(definition, front, stated) for kind, stated in wishes.items()
        }
        listed = [*_designs_in(points), *(design for each in choices.values() for design in each)]
        with self._database.reading() as transaction:
            trials = transaction.trials_of_designs(row.id, [design["id"] for design in listed])
            now = Study.open(transaction, row.name)
            partial = left_out.caveat(now, front) if now.row.cache_key == row.cache_key else ""
        figures.add_trials(listed, trials, study.revision.levels.last)
        if self._due("importances", study, len(designs)) or not self._importances:
            self._importances = figures.importances(definition, designs)

        axes, d = quantities(study.revision, points), definition.space.dimension
        weights = np.max([[0] * d, *(each["shares"] for each in self._importances if each)], axis=0)
        leading = [1 + i for i in np.argsort(-weights, kind="stable").tolist()]
        templates = self._templates = Templates(
            axes, [q for q in leading if not axes[q].fixed], definition.task.noisy
        )
        searched = [row.spent, *study.level_counts.values()][-1] - row.running - row.returned
        growth = progress(definition, axes[1 + d], front, found, max(searched, 0))
        rules, objectives = (
            advice.rules(definition, axes, front),
            definition.split(front.outputs)[0],
        )
        return {
            "points": points,
            "caveats": list(filter(None, [partial, self._fronts.front(study).caveat])),
            "preference": own.kind,
            "choices": choices,
            "progress": growth,
            "importances": self._importances,
            "quantities": [quantity.content() for quantity in axes],
            "groups": templates.names,
            # Of the objectives as they are minimised, by which weights are scaled.
            "ranges": [
                [each.min().item(), each.max().item()] for each in objectives.T if len(each)
            ],
            "rules": rules,
            "advice": advice.advice(definition, axes, front, designs),
            "templates": {
                "scatter": templates.scatter(),
                "parallel": templates.parallel(),
                "parameters": templates.parameters(rules),
                "progress": templates.progress(growth),
                "importance": templates.importance(self._importances),
            },
        }

    def _points(self, study: Study, whole: bool = False) -> dict[str, Any]:
        front, designs = self._fronts.front(study).designs, self._fronts.designs(study)[0]
        return figures.points(study.revision, front, designs, self._fronts.outside(study), whole)

    def _due(self, what: str, study: Study, designs: int) -> bool:
        """Whether something slow has to be fitted again, which is then taken as done."""
        retired, fitted = self._fitted.get(what, (-1, 0))
        if due := retired != study.row.last_retired or designs > _REFIT_GROWTH * fitted:
            self._fitted[what] = study.row.last_retired, designs
        return due


def _designs_in(points: dict[str, Any]) -> list[dict[str, Any]]:
    return [design for group in points.values() for design in group["designs"]]
