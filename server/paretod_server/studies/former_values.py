"""Makes room for added results from outside the search space, as a source has them, or an export
after an amendment: with a choice or a level that this study never had, or without a parameter."""

import json
from collections.abc import Sequence
from dataclasses import replace

from paretod_server.errors import check_name
from paretod_server.space.parameters import Value, identity
from paretod_server.studies import amendments, limits
from paretod_server.studies.amendments import Amendment
from paretod_server.studies.creation import Settings
from paretod_server.studies.study import Study
from paretod_server.studies.trials.answers import Answer
from paretod_server.studies.values.columns import ParameterColumn
from paretod_server.studies.values.revision import Revision


def make_room(study: Study, given: Sequence[Answer]) -> None:
    """If the columns have to grow, that is a revision with the same definition."""
    old = study.revision.columns
    parameters, levels = list(old.parameters), list(old.levels)
    for answer in (answer for answer in given if answer.foreign):
        if answer.fidelity and answer.fidelity not in levels:
            check_name(f"{answer.where}fidelity", answer.fidelity)
            levels.append(answer.fidelity)
        for parameter in study.definition.parameters:
            if parameter.name in answer.params:
                _admit(parameters, parameter.name, answer.params[parameter.name])
            elif parameter.default is None and not parameter.when:
                parameters = [
                    replace(c, late=True) if c.holds(parameter) else c for c in parameters
                ]
    if (columns := replace(old, parameters=tuple(parameters), levels=tuple(levels))) != old:
        size = len(columns.to_json()) - sum(
            len(json.dumps(each.choices, ensure_ascii=False))
            for each in study.definition.catalogues
        )
        limits.check("trials", size, 0, limits.DEFINITION_BYTES, "unknown choices, in bytes,")
        changes = ["room is made for added results from outside the search space"]
        revision = Revision(study.definition, columns)
        amendments.apply(study, Amendment(study.row, Settings(), changes, revision))


def _admit(columns: list[ParameterColumn], name: str, value: Value) -> None:
    own = {place: column.choices for place, column in enumerate(columns) if column.name == name}
    if None in own.values() and not isinstance(value, str | bool):
        return
    listed = next((place for place, choices in own.items() if choices is not None), None)
    if listed is None:
        columns.append(ParameterColumn(name, (value,), late=True))
    elif identity(value) in map(identity, choices := own[listed] or ()):
        return
    elif isinstance(value, float):
        columns.append(ParameterColumn(name, late=True))
    else:
        columns[listed] = replace(columns[listed], choices=(*choices, value))
