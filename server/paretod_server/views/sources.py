"""How useful each source is."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paretod_server.errors import listing
from paretod_server.observations import source_number
from paretod_server.planning.history import observations
from paretod_server.storage.rows import ResultRow
from paretod_server.studies.study import Study
from paretod_server.surrogates.modeller import Modeller
from paretod_server.surrogates.sources import FEWEST
from paretod_server.surrogates.training_data import MOST_SOURCES, TrainingData


@dataclass(frozen=True)
class Appraisal:
    name: str
    results: int
    usefulness: float | None
    note: str


def appraised(study: Study, results: Sequence[ResultRow]) -> list[Appraisal]:
    definition, task = study.definition, study.definition.task
    counts = Counter(result.source for result in results if result.source and result.outputs)
    names = [name for name in study.sources if counts[name]]
    if not definition.takes_sources:
        note = f"left out, since {definition.chosen} has no model of each output"
        return [Appraisal(name, counts[name], None, note) for name in names]
    data = TrainingData.gather(observations(study.revision, results), task)
    judgeable = len(data.points) >= FEWEST
    gains = Modeller(task, None, np.random.default_rng(0)).gains(data) if judgeable else []
    outputs = [list(definition.outputs)[place] for place in definition.task_places]

    def appraisal(name: str) -> tuple[float | None, str]:
        if not judgeable:
            return None, f"not judged yet, which takes {FEWEST} of this study's own results"
        if source_number(name) not in data.sources and len(data.sources) == MOST_SOURCES:
            return None, f"left out, since only the latest {MOST_SOURCES} sources are used"
        if not (each := {j: gain for number, j, gain in gains if number == source_number(name)}):
            return None, (
                f"left out, since it needs {FEWEST} results in or near this study's ranges, of an "
                "output that varies both there and here"
            )
        # Log odds are a sum over the results, each of which is likelier as its error is smaller.
        shares = [1 - np.exp(-gain / data.known[:, j].sum()) for j, gain in each.items()]
        helped = dict.fromkeys(outputs[j] for j, gain in each.items() if gain)
        others = dict.fromkeys(outputs[j] for j in each if outputs[j] not in helped)
        words = [f"helps with {listing(helped)}"] * bool(helped)
        words += [f"no help so far with {listing(others)}"] * bool(others)
        return float(np.mean(shares)), "; ".join(words)

    return [Appraisal(name, counts[name], *appraisal(name)) for name in names]
