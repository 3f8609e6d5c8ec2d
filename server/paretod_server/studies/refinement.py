"""Preferences among trade-offs, and the extra budget that refines the best designs under one."""

import json
import secrets
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Self

from paretod_server.algorithms.local_optima.optimizer import LocalOptimaOptions
from paretod_server.errors import WrongState
from paretod_server.pareto.preferences import Preference
from paretod_server.space.parameters import Value
from paretod_server.storage.rows import OptimizerRow, StudyRow
from paretod_server.studies import limits
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.study import Study, StudyState, request_key


@dataclass(frozen=True)
class StatedPreference:
    """A preference as a user states it."""

    kind: str = ""
    weights: Mapping[str, float] = field(default_factory=dict)
    raw: bool = False

    def completed(self, study: Study) -> "StatedPreference":
        """Where nothing is stated, the study's own."""
        if self != StatedPreference():
            return replace(self, kind=self.kind or "sum")
        if refinement := Refinement.of(study.row):
            return refinement.preference
        if (definition := study.definition).chosen != "local-optima":
            return StatedPreference("sum")
        options = LocalOptimaOptions.parse(definition.options, definition.chosen)
        return StatedPreference(options.preference, options.weights, options.scaling == "none")

    def checked(self, definition: Definition) -> Preference:
        return Preference.checked(self.kind, self.weights, not self.raw, definition.task.names, "")

    @property
    def options(self) -> dict[str, Value]:
        weights = {f"weights.{name}": weight for name, weight in self.weights.items()}
        return {"preference": self.kind, "scaling": "none" if self.raw else "range", **weights}


@dataclass(frozen=True)
class Refinement:
    preference: StatedPreference
    evaluations: int

    @classmethod
    def of(cls, row: StudyRow) -> Self | None:
        if not row.refinement:
            return None
        content = json.loads(row.refinement)
        return cls(StatedPreference(**content["preference"]), content["evaluations"])


def refine(
    study: Study, stated: StatedPreference, evaluations: int, request_id: str, front: int
) -> Study:
    """Put a local search in the algorithm's place, until the budget next changes."""
    row, transaction, key = study.row, study.transaction, request_key("refine", request_id)
    if request_id and transaction.answer(row.id, key):
        return study
    limits.check("evaluations", evaluations, 1, limits.BUDGET - row.spent)
    (stated := stated.completed(study)).checked(study.definition)
    if study.definition.task.changeable:
        raise WrongState(
            f"study {row.name!r} has context or drift, which a local search cannot allow for; "
            "raise its budget instead"
        )
    if guard := study.definition.task.guard:
        raise WrongState(
            f"study {row.name!r} has {guard}, which a local search cannot keep to; raise its "
            "budget instead"
        )
    if study.state == StudyState.ACTIVE:
        raise WrongState(f"study {row.name!r} is still active; let it finish, or stop it first")
    if not front:
        raise WrongState(f"study {row.name!r} has no front to refine; raise its budget instead")
    study.drop_planned()
    row.budget, row.stopped, row.exhausted = row.spent + evaluations, False, False
    row.refinement, row.note = json.dumps(asdict(Refinement(stated, evaluations))), ""
    # The search reads the front from the history, so it has nothing to catch up on.
    fresh = OptimizerRow(row.id, row.role, secrets.token_hex(8), study.advance(), None)
    transaction.update([fresh])
    study.save()
    if request_id:
        transaction.keep_answer(row.id, key, "true")
    return study
