"""The data of the tables: trials, workers, leases and failures."""

from collections import defaultdict
from typing import Any

from paretod_server.storage.rows import STATE_WORDS, TrialRow, TrialState
from paretod_server.studies.study import Study
from paretod_server.views import listing

_MOST_ROWS, _MOST_VALUES = 200, 20_000


def summary(study: Study) -> dict[str, Any]:
    row = study.row
    return {
        "name": row.name,
        "state": study.state.name.lower().replace("_", " "),
        "algorithm": study.definition.chosen,
        "budget": row.budget,
        "spent": row.spent,
        "levels": list(study.level_counts.items()),
        "seconds_saved": row.seconds_saved if row.stopped_early else 0,
        "note": study.note,
        "counts": row.counts,
    }


def trials(study: Study) -> list[dict[str, Any]]:
    """The latest of each state, the latest first."""
    definition, latest = study.definition, study.transaction.latest_trials
    outputs, contexts = study.revision.outputs, study.revision.contexts
    most = min(_MOST_ROWS, _MOST_VALUES // (definition.space.dimension + len(outputs.names)))
    rows = [row for state in list(TrialState)[1:] for row in latest(study.row.id, state, most)]
    listed = []
    for record in listing.with_results(study, sorted(rows, key=lambda row: -row.id)):
        trial, result = record.trial, record.result
        params, values = record.params, record.derived | record.values
        context = contexts.of_result(result) if result else contexts.of_lease(trial, 0)
        listed.append(
            {
                "id": trial.id,
                "design": trial.design_id,
                "state": STATE_WORDS[TrialState(trial.state)],
                "fidelity": study.revision.levels.names[trial.level],
                "source": trial.source,
                "baseline": record.baseline,
                "context": [context.get(each.name) for each in definition.context],
                "params": [params.get(parameter.name) for parameter in definition.parameters],
                "values": list(map(values.get, outputs.names)),
                "worker": trial.worker,
                "reason": trial.reason[:300] or _why_apart(study, trial),
                "note": trial.note[:300],
                "folder": trial.folder,
                "started": trial.started_at,
                "ended": result and result.told_at,
                "expires": trial.expires_at,
                "lapses": trial.lapses,
            }
        )
    return listed


def _why_apart(study: Study, trial: TrialRow) -> str:
    if study.revision.levels.is_dropped(trial.level):
        return "its level is dropped"
    return "outside the search space" * trial.outside


def workers(study: Study) -> dict[str, Any]:
    found: dict[str, dict[str, Any]] = defaultdict(lambda: {"asked": 0})
    for name, state, count, asked in study.transaction.workers(study.row.id):
        found[name] |= {STATE_WORDS[state]: count, "asked": max(asked, found[name]["asked"])}
    ordered = sorted(found.items(), key=lambda item: -item[1]["asked"])
    return {"total": len(found), "latest": [{"name": n} | w for n, w in ordered[:_MOST_ROWS]]}


def failures(study: Study) -> list[dict[str, Any]]:
    return [
        {"reason": reason, "count": count, "latest": latest}
        for reason, count, latest in study.transaction.failures(study.row.id, 20)
    ]
