"""All on the page that depends on results and a context, kept from one look to the next."""

from dataclasses import asdict
from typing import Any

import numpy as np

from paretod_server.pareto.preferences import KINDS
from paretod_server.storage.database import Database
from paretod_server.storage.rows import TrialState
from paretod_server.studies.refinement import StatedPreference
from paretod_server.studies.study import Study
from paretod_server.studies.values.contexts import Context, text_of
from paretod_server.views import left_out
from paretod_server.views.designs import Designs
from paretod_server.views.fronts import Fronts
from paretod_server.views.overview import advice, circumstances, figures
from paretod_server.views.overview.convergence import progress
from paretod_server.views.overview.quantities import quantities
from paretod_server.views.overview.templates import Templates, captioned
from paretod_server.views.overview.what_if import WhatIf

_REFIT_GROWTH = 1.05
_MOST_REPORTED, _MOST_REPORTED_CUTS = 20, 80  # designs, and designs times outputs


class Plots:
    """Of one revision of one study."""

    def __init__(self, database: Database, fronts: Fronts) -> None:
        self._database, self._fronts = database, fronts
        self._made_for, self._content = (-1, ""), dict[str, Any]()
        self._importances: list[dict[str, Any] | None] = []
        self._what_if: WhatIf | None = None
        self._fitted: dict[str, tuple[object, int]] = {}  # what for, and to how many designs

    def content(self, study: Study, context: Context, whole: bool = False) -> dict[str, Any]:
        """With a sample of the designs, unless they are wanted `whole`."""
        if self._made_for != (wanted := (study.row.sequence, text_of(context))):
            self._content, self._made_for = self._made(study, context), wanted
        if not whole:
            return self._content
        front = self._fronts.front(study, context=context).designs
        designs = self._fronts.designs(study, context)[0]
        outside, baseline = self._outside(study, context), self._content["baseline"]
        points = figures.points(study.revision, front, designs, outside, baseline, whole)
        with self._database.reading() as transaction:
            trials = transaction.all_trials(study.row.id)
        figures.add_trials(_designs_in(points), trials, study.revision.levels.last)
        return self._content | {"points": points}

    def drawn(self, study: Study, context: Context) -> dict[str, Any]:
        """The figures with their designs in them, for a client that only shows them."""
        content = self.content(study, context)
        choices = content["choices"][content["preference"]]
        baseline = [d for d in _designs_in(content["points"]) if d["id"] == content["baseline"]]
        groups = content["points"] | {
            name: {"total": len(listed), "designs": listed}
            for name, listed in (("choices", choices), ("baseline", baseline))
        }
        caption = circumstances.caption(study.definition, context)
        return {
            kind: captioned(self._templates.filled(template, groups), caption)
            for kind, template in content["templates"].items()
        }

    def models(
        self, study: Study, context: Context, wanted: list[int], pair: tuple[int, int] | None = None
    ) -> dict[str, Any]:
        """Their accuracy, and what they expect round each wanted design that is in the space."""
        front = self._fronts.front(study, context=context)
        designs, outside = self._fronts.designs(study, context)[0], self._outside(study, context)[0]
        sources, definition = self._fronts.sources(study), study.definition
        borrowed = sum(each.results for each in sources) * definition.takes_sources
        count = len(designs) + front.outside
        if self._due("models", study, context, count, borrowed) or not self._what_if:
            self._what_if = None  # in case the fit fails
            models = self._fronts.models(study) if definition.task.modelled or borrowed else None
            self._what_if = WhatIf(study.revision, front.designs, designs, outside, models, context)
        rows = np.flatnonzero(np.isin(designs.id, wanted))
        around = {int(designs.id[i]): self._what_if.around(designs.rows[i], pair) for i in rows}
        return self._what_if.summary() | {"designs": around, "sources": list(map(asdict, sources))}

    def reported(self, study: Study, context: Context) -> list[int]:
        """The designs that a report has slices for: the choices and the baseline, then others
        along the front."""
        content, outputs = self.content(study, context), len(study.revision.outputs.names)
        most = max(min(_MOST_REPORTED, _MOST_REPORTED_CUTS // outputs), 6)
        front, choices = self._fronts.front(study, context=context).designs, content["choices"]
        listed = [*choices[content["preference"]], *(each[0] for each in choices.values() if each)]
        ids = list(dict.fromkeys(design["id"] for design in listed))[:most]
        ids += {content["baseline"]} - {None, *ids}
        others = front.id[~np.isin(front.id, ids)]
        return ids + others[figures.spread(len(others), max(most - len(ids), 0))].tolist()

    def _made(self, study: Study, context: Context) -> dict[str, Any]:
        definition, row, own = study.definition, study.row, StatedPreference().completed(study)
        selection, found = (
            self._fronts.front(study, context=context),
            self._fronts.designs(study, context),
        )
        front, designs = selection.designs, found[0]
        today, outside = self._fronts.baseline(study, context), self._outside(study, context)
        baseline = int(today.id[0]) if today else None
        points = figures.points(study.revision, front, designs, outside, baseline)
        wishes = {kind: StatedPreference(kind) for kind in KINDS} | {own.kind: own}
        choices = {
            kind: figures.chosen(study.revision, front, stated) for kind, stated in wishes.items()
        }
        listed = [*_designs_in(points), *(design for each in choices.values() for design in each)]
        with self._database.reading() as transaction:
            trials = transaction.trials_of_designs(row.id, [design["id"] for design in listed])
            now = Study.open(transaction, row.name)
            partial = left_out.caveat(now, front) if now.row.cache_key == row.cache_key else ""
            completed = transaction.trials_in(row.id, TrialState.COMPLETED) if study.sources else []
        figures.add_trials(listed, trials, study.revision.levels.last)
        if self._due("importances", study, context, len(designs)) or not self._importances:
            self._importances = figures.importances(definition, designs)

        axes, d = quantities(study.revision, designs, points, baseline), definition.space.dimension
        weights = np.max([[0] * d, *(each["shares"] for each in self._importances if each)], axis=0)
        leading = [1 + i for i in np.argsort(-weights, kind="stable").tolist()]
        templates = self._templates = Templates(
            axes, [q for q in leading if not axes[q].fixed], definition
        )
        searched = [row.spent, *study.level_counts.values()][-1] - row.running - row.returned
        growth = progress(definition, axes[1 + d], front, found, max(searched, 0))
        rules, objectives = (
            advice.rules(definition, axes, front),
            definition.split(front.outputs)[0],
        )
        return {
            "points": points,
            "baseline": baseline,
            "caveats": list(
                filter(None, [partial, *self._fronts.warnings(study), selection.caveat])
            ),
            "from_sources": sum(bool(trial.source) for trial in completed),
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

    def _outside(self, study: Study, context: Context) -> tuple[Designs, dict[int, bytes]]:
        """With context or drift they were measured under other circumstances, so that leaves only
        the baseline, which is estimated as the front is."""
        designs, blobs = self._fronts.outside(study)
        designs = designs[:0] if study.definition.task.changeable else designs
        if blobs and (today := self._fronts.baseline(study, context)) and today.id[0] in blobs:
            designs = Designs.joined([today, designs[designs.id != today.id[0]]])
        return designs, blobs

    def _due(
        self, what: str, study: Study, context: Context, designs: int, borrowed: int = 0
    ) -> bool:
        """Whether something slow has to be fitted again, which is then taken as done."""
        row, modelled = study.row, study.definition.task.modelled
        basis = row.sequence if modelled else row.last_retired, text_of(context), borrowed
        earlier, fitted = self._fitted.get(what, (None, 0))
        if due := earlier != basis or designs > _REFIT_GROWTH * fitted:
            self._fitted[what] = basis, designs
        return due


def _designs_in(points: dict[str, Any]) -> list[dict[str, Any]]:
    return [design for group in points.values() for design in group["designs"]]
