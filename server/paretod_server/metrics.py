"""What the server counts, for Prometheus."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

_SECONDS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)

CALLS = Counter("paretod_calls", "Calls answered", ["method", "code"], registry=REGISTRY)
CALL_SECONDS = Histogram(
    "paretod_call_seconds", "Time to answer", ["method"], buckets=_SECONDS, registry=REGISTRY
)
PLAN_SECONDS = Histogram(
    "paretod_plan_seconds", "Time to plan", buckets=_SECONDS, registry=REGISTRY
)
PLANNER_DEATHS = Counter("paretod_planner_deaths", "Planners that died or hung", registry=REGISTRY)
WAITING_ASKS = Gauge("paretod_waiting_asks", "Asks that wait for a trial", registry=REGISTRY)
LAPSES = Counter("paretod_lapsed_leases", "Leases that ran out", registry=REGISTRY)
COMMITS = Counter("paretod_commits", "Write transactions", registry=REGISTRY)
WRITES = Counter("paretod_writes", "Pieces of work in those transactions", registry=REGISTRY)
DATABASE_UP = Gauge("paretod_database_up", "1 if the database takes writes", registry=REGISTRY)
