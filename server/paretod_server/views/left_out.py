"""The partial results that may well beat the front, which cannot show them."""

import numpy as np

from paretod_server.errors import listing
from paretod_server.estimates.estimators import Groups
from paretod_server.pareto.ranking import nondominated
from paretod_server.storage.rows import TrialState
from paretod_server.studies.study import Study
from paretod_server.views.designs import Designs

_MOST_NAMED = 10


def caveat(study: Study, front: Designs) -> str:
    """Nothing, unless one seems feasible, and the front has no match for the values that it has."""
    if not study.row.partial:
        return ""
    transaction, revision, number = study.transaction, study.revision, study.row.id
    trials = [t for t in transaction.trials_in(number, TrialState.PARTIAL) if not t.outside]
    others = transaction.trials_of_designs(number, [trial.design_id for trial in trials])
    last = (t for t in others if t.level == revision.levels.last and not t.source)
    whole = {trial.design_id for trial in last if trial.state == TrialState.COMPLETED}
    ids = [trial.id for trial in trials if trial.design_id not in whole]
    standing = (r for r in transaction.results_of_trials(number, ids) if not r.retired_by)
    if not (results := list(filter(revision.is_final, standing))):
        return ""
    found, definition = revision.outputs.readings(results), study.definition
    table = Groups(found.owner).means(found.table)
    objectives, constraints = definition.split(table)
    # A value that is lacking is taken to be the worst, and a limit on it to hold.
    feasible = ~(definition.task.excess(constraints) > 0).any(axis=1)
    hopeful = np.flatnonzero(feasible & ~(np.isnan(objectives).all(axis=1) & bool(len(front))))
    worst = np.finfo(float).max
    rivals = np.vstack([definition.split(front.outputs)[0], objectives[hopeful]])
    rivals = np.nan_to_num(rivals, nan=worst)
    first = np.unique(rivals, axis=0, return_index=True)[1]
    best = np.sort(first[nondominated(rivals[first])])
    if not len(best := hopeful[best[best >= len(front)] - len(front)]):
        return ""
    lacking = [name for name, j in definition.outputs.items() if np.isnan(table[best, j]).any()]
    named = " ".join(str(results[i].trial_id) for i in best[:_MOST_NAMED])
    return (
        f"better designs may be left out: {len(best)} result(s) are unmatched in the outputs that "
        f"they have, but lack {listing(lacking)}. Tell that, or evaluate them again at no cost in "
        f"budget: paretod retry STUDY {named}"
    )
