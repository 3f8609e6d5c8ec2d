"""Metrics in Prometheus's format."""

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from paretod_server import metrics
from paretod_server.errors import DatabaseFailed, Unavailable
from paretod_server.service import Studies

_MOST_STUDIES = 1000


async def exposition(studies: Studies) -> bytes:
    """This server's counts and, while the database answers, its studies' progress."""
    progress = CollectorRegistry()
    trials = Gauge("paretod_trials", "Trials by state", ["study", "state"], registry=progress)
    budget = Gauge("paretod_budget", "Evaluations allowed", ["study"], registry=progress)
    spent = Gauge("paretod_spent", "Evaluations handed out", ["study"], registry=progress)
    try:
        rows = await studies.store.read(lambda transaction: transaction.studies())
    except (Unavailable, DatabaseFailed):
        rows = []
    for row in rows[-_MOST_STUDIES:]:
        budget.labels(row.name).set(row.budget)
        spent.labels(row.name).set(row.spent)
        for state, count in row.counts.items():
            trials.labels(row.name, state).set(count)
    return generate_latest(metrics.REGISTRY) + await studies.store.off_loop(
        lambda: generate_latest(progress)
    )
