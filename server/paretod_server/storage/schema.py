"""The tables as they are now. `rows` explains the columns, and `migrations` creates them."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

metadata = MetaData()

studies = Table(
    "studies",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("uid", Text, nullable=False),
    Column("name", Text, nullable=False, unique=True),
    Column("created_at", Double, nullable=False),
    Column("lease_seconds", Double, nullable=False),
    Column("stopped", Boolean, nullable=False),
    Column("exhausted", Boolean, nullable=False),
    Column("note", Text, nullable=False),
    Column("figures", Text, nullable=False),
    Column("refinement", Text, nullable=False),
    Column("amended_at", Double, nullable=False),
    Column("units", Text, nullable=False),
    Column("level_counts", Text, nullable=False),
    Column("context", Text, nullable=False),
    Column("sources", Text, nullable=False),
    Column("fingerprint", Text, nullable=False),
    *(Column(name, Double, nullable=False) for name in ("rounding", "queue_cost", "seconds_saved")),
    *(
        Column(name, BigInteger, nullable=False)
        for name in (
            *("budget", "max_lapses", "spent", "queue_paid", "last_trial", "last_design"),
            *("sequence", "last_retired", "idle_at", "revision", "restarted_after"),
            *("planned", "added", "returned", "running"),
            *("completed", "failed", "abandoned", "withdrawn", "partial", "stopped_early"),
        )
    ),
    sqlite_autoincrement=True,
)

revisions = Table(
    "revisions",
    metadata,
    Column("study_id", Integer, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("created_at", Double, nullable=False),
    Column("definition", Text, nullable=False),
    Column("columns", Text, nullable=False),
    Column("changes", Text, nullable=False),
)

versions = Table(
    "versions",
    metadata,
    Column("study_id", Integer, primary_key=True),
    Column("fingerprint", Text, primary_key=True),
    Column("number", Integer, nullable=False),
    *(Column(name, Text, nullable=False) for name in ("source", "follows", "parts", "places")),
)

optimizers = Table(
    "optimizers",
    metadata,
    Column("study_id", Integer, primary_key=True),
    Column("role", Text, primary_key=True),
    Column("plan_id", Text, nullable=False),
    Column("observed", BigInteger, nullable=False),
    Column("snapshot", Text),
)

designs = Table(
    "designs",
    metadata,
    Column("study_id", Integer, primary_key=True),
    Column("key", LargeBinary, primary_key=True),
    Column("id", Integer, nullable=False),
    Column("trials", Integer, nullable=False),
    sqlite_with_rowid=False,
)

trials = Table(
    "trials",
    metadata,
    Column("study_id", Integer, primary_key=True),
    Column("id", Integer, primary_key=True),
    Column("design_id", Integer, nullable=False),
    Column("replicate", Integer, nullable=False),
    Column("tag", BigInteger, nullable=False),
    Column("row", LargeBinary, nullable=False),
    Column("state", Integer, nullable=False),
    Column("outside", Boolean, nullable=False),
    Column("asked_row", LargeBinary),
    Column("lease", Integer, nullable=False),
    Column("lease_seconds", Double),
    Column("expires_at", Double),
    Column("lapses", Integer, nullable=False),
    Column("worker", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("result", BigInteger),
    Column("started_at", Double),
    Column("stamp", Integer, nullable=False),
    Column("note", Text, nullable=False),
    Column("folder", Text, nullable=False),
    Column("uncharged", Boolean, nullable=False),
    Column("level", Integer, nullable=False),
    Column("cost", Double, nullable=False),
    Column("seconds_saved", Double, nullable=False),
    Column("source", Text, nullable=False),
    Column("context", Text, nullable=False),
    Index("trials_by_state", "study_id", "state", "id"),
    Index(
        "trials_by_expiry",
        "expires_at",
        sqlite_where=text("expires_at IS NOT NULL"),
        postgresql_where=text("expires_at IS NOT NULL"),
    ),
    sqlite_with_rowid=False,
)

results = Table(
    "results",
    metadata,
    Column("study_id", Integer, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("trial_id", Integer, nullable=False),
    Column("lease", Integer, nullable=False),
    Column("design_id", Integer, nullable=False),
    Column("tag", BigInteger, nullable=False),
    Column("row", LargeBinary, nullable=False),
    Column("outside", Boolean, nullable=False),
    Column("outputs", LargeBinary),
    Column("failure", Text),
    Column("raw_values", Text),
    Column("told_at", Double, nullable=False),
    Column("retired_by", BigInteger),
    Column("width", Integer, nullable=False),
    Column("level", Integer, nullable=False),
    Column("predicted", Boolean, nullable=False),
    Column("errors", LargeBinary),
    Column("source", Text, nullable=False),
    Column("context", Text, nullable=False),
    Column("fingerprint", Text, nullable=False),
    Column("first_number", BigInteger, nullable=False),
    Index("results_by_trial", "study_id", "trial_id"),
    sqlite_with_rowid=False,
)

# Apart from the results, which every plan and front reads, since a curve may be long.
result_curves = Table(
    "result_curves",
    metadata,
    Column("study_id", Integer, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("points", LargeBinary, nullable=False),
)

curves = Table(
    "curves",
    metadata,
    Column("study_id", Integer, primary_key=True),
    Column("trial_id", Integer, primary_key=True),
    Column("level", Integer, nullable=False),
    Column("lease", Integer, nullable=False),
    Column("names", Text, nullable=False),
    Column("reports", LargeBinary, nullable=False),
)

# What each call that carried a request id was answered, as JSON.
requests = Table(
    "requests",
    metadata,
    Column("study_id", Integer, primary_key=True),
    Column("request_id", Text, primary_key=True),
    Column("answer", Text, nullable=False),
    sqlite_with_rowid=False,
)
