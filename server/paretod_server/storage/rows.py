"""The rows of the tables, as the layers above see them.

Times are seconds since 1970. A blob of numbers is little-endian 64-bit floats, which keeps every
bit; `studies.values.columns` says what each stands for. A context is JSON by name, so that no
amendment changes its meaning, and is empty where there is none.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from paretod_server.arrays import Floats, row_bytes

ROLES = ("algorithm", "refinement")
UNCHECKED_SETTINGS = "unchecked settings"  # a role that only marks a study of an earlier release


class TrialState(IntEnum):
    """Stored as these numbers. The first three wait for a worker."""

    PLANNED = 0  # proposed by the optimiser, and not shown to users yet
    ADDED = 1  # a user wants it tried
    RETURNED = 2  # handed out before, so it has its place in the budget
    RUNNING = 3
    COMPLETED = 4
    FAILED = 5
    ABANDONED = 6
    WITHDRAWN = 7
    PARTIAL = 8  # it has values, but lacks some objective or constraint
    STOPPED_EARLY = 9  # its result holds the values that were predicted for it


STATE_WORDS: dict[int, str] = {
    state: "queued" if state <= TrialState.RETURNED else state.name.lower().partition("_")[0]
    for state in TrialState
    if state != TrialState.PLANNED
}


@dataclass(slots=True)
class StudyRow:
    """The part of a study that changes. Each revision is read separately, once."""

    uid: str  # its copies share it, but no other study of this name does
    name: str
    created_at: float
    budget: int
    lease_seconds: float
    max_lapses: int
    id: int = 0
    stopped: bool = False
    exhausted: bool = False
    note: str = ""
    figures: str = "{}"  # JSON
    refinement: str = ""  # JSON, while a local search has the place of the study's algorithm
    spent: int = 0  # in evaluations of the last fidelity level, rounded up
    rounding: float = 0.0  # what rounding it up has added
    # With fidelity levels: what the added and planned trials will cost, and how many of them, in
    # the order in which they go out, the budget pays for.
    queue_cost: float = 0.0
    queue_paid: int = 0
    level_counts: str = "{}"  # JSON: by level, how many trials hold a place in the budget
    seconds_saved: float = 0.0  # by the trials that are stopped early
    last_trial: int = 0
    last_design: int = 0
    # Numbers everything that an optimiser or a front may have to react to.
    sequence: int = 0
    last_retired: int = 0  # the sequence when a result last stopped counting
    idle_at: int = -1  # the sequence at which the optimiser had nothing to propose
    revision: int = 1
    amended_at: float = 0.0
    restarted_after: int = 0  # trials up to this one have the tags of an earlier optimiser
    units: str = "{}"  # JSON: by output, the unit that has stood beside its values
    context: str = ""  # the latest that is known
    sources: str = ""  # the names of those that its trials have, a line for each
    fingerprint: str = ""  # of the version of its simulator that was last declared, and counts
    # How many trials are in each TrialState.
    planned: int = 0
    added: int = 0
    returned: int = 0
    running: int = 0
    completed: int = 0
    failed: int = 0
    abandoned: int = 0
    withdrawn: int = 0
    partial: int = 0
    stopped_early: int = 0

    @property
    def cache_key(self) -> str:
        """No id is reused, so a study that is deleted and copied in again gets another key. The
        time tells an amendment from one of the same number that was rolled back."""
        return f"{self.uid}-{self.id}-{self.revision}-{self.amended_at}"

    @property
    def counts(self) -> dict[str, int]:
        """How many trials are in each state, as users know the states."""
        counts = dict.fromkeys(STATE_WORDS.values(), 0)
        for state, word in STATE_WORDS.items():
            counts[word] += getattr(self, TrialState(state).name.lower())
        return counts

    @property
    def role(self) -> str:
        """Of the optimiser at work."""
        return ROLES[bool(self.refinement)]


@dataclass(slots=True)
class RevisionRow:
    study_id: int
    number: int  # from 1
    created_at: float
    definition: str  # JSON, as are the next two
    columns: str
    changes: str


@dataclass(slots=True)
class VersionRow:
    """A version of a study's simulator."""

    study_id: int
    fingerprint: str
    number: int  # in the order in which they were first met
    source: str = ""  # of its results; empty while they are the study's own
    follows: str = ""  # the fingerprint that the study had before this one
    parts: str = ""  # JSON: a digest for each, by name; empty until it is declared
    places: str = "[]"  # JSON: those whose latest version it is


@dataclass(slots=True)
class TrialRow:
    study_id: int
    id: int
    design_id: int
    replicate: int
    tag: int
    row: bytes
    state: int
    outside: bool = False
    asked_row: bytes | None = None  # set if the result came with other parameters
    lease: int = 0  # how many times it has been handed out
    lease_seconds: float | None = None  # None once its lease has ended for good
    expires_at: float | None = None
    lapses: int = 0
    worker: str = ""
    reason: str = ""
    result: int | None = None  # the number of the result that stands
    started_at: float | None = None
    stamp: int = 0  # a digest of the design, which its leases carry; 0 from the first release
    note: str = ""
    folder: str = ""  # where its worker keeps its files
    uncharged: bool = False  # it holds no place in the budget, and takes none if it is retried
    level: int = 0  # its fidelity level, as `studies.values.columns` numbers them
    cost: float = 1.0  # what it was charged
    seconds_saved: float = 0.0  # while it is stopped early
    source: str = ""  # where it is from, unless it is one of the study's own search
    # A line for each lease: the context that it was asked for. Before the first: the one that it
    # was planned for, unless any will do.
    context: str = ""


class LeasePeriod(NamedTuple):
    """A lease, from one renewal to the next."""

    study: str
    study_id: int
    trial_id: int
    seconds: float
    expires_at: float  # by the clock of the server that renewed it, so it only tells periods apart


@dataclass(slots=True)
class ResultRow:
    """An answer, exactly as it came. An amendment may change its `design_id` and `outside`, and
    a change of the simulator its `source`."""

    study_id: int
    number: int  # the study's sequence when it came
    trial_id: int
    lease: int  # 0 if none was given
    design_id: int
    tag: int
    row: bytes
    outside: bool
    outputs: bytes | None  # one reading after another; None for a failure
    failure: str | None
    raw_values: str | None  # JSON: whatever values came with a failure
    told_at: float
    # The sequence at which it stopped counting; its own number if it never counted.
    retired_by: int | None = None
    width: int = 0  # how many outputs each reading has room for
    level: int = 0  # its trial's
    predicted: bool = False  # the server made it, for a trial that it stopped
    errors: bytes | None = None  # standard errors, laid out like `outputs`; None if none was told
    source: str = ""  # its trial has that of the result that stands
    context: str = ""  # the one that it was measured in
    fingerprint: str = ""  # of the simulator that made it, as `studies.trials.versions` has it
    first_number: int = 0  # if it corrects or completes another, that one's `time`

    @property
    def time(self) -> int:
        """Its place in the order of evaluations."""
        return self.first_number or self.number

    @property
    def readings(self) -> int:
        """How many it has: none for a failure."""
        return len(self.outputs) // (8 * self.width) if self.outputs else 0


@dataclass(slots=True)
class ResultCurveRow:
    """An output of a result that is a curve."""

    study_id: int
    number: int  # the result's
    name: str
    points: bytes  # for each: its x and its y


@dataclass(slots=True)
class CurveRow:
    """What a trial has reported on the way."""

    study_id: int
    trial_id: int
    level: int
    lease: int
    names: str  # JSON
    reports: bytes  # for each: its share of the run, its time, and a value for each name


@dataclass(slots=True)
class DesignRow:
    study_id: int
    key: bytes  # a digest of the row
    id: int
    trials: int


@dataclass(slots=True)
class OptimizerRow:
    study_id: int
    role: str  # one of ROLES, UNCHECKED_SETTINGS, or one that `Study.keep` was given
    plan_id: str  # changes with every plan, so that two planners cannot both commit
    observed: int  # the sequence up to which it has seen results
    snapshot: str | None


def pack(numbers: Floats) -> bytes:
    return numbers.astype("<f8", copy=False).tobytes()


def pack_each(rows: Floats) -> list[bytes]:
    """Each row's blob."""
    return row_bytes(rows.astype("<f8", copy=False))


def unpack(blob: bytes) -> Floats:
    return np.frombuffer(blob, dtype="<f8")


def unpack_all(blobs: Sequence[bytes], width: int) -> Floats:
    return unpack(b"".join(blobs)).reshape(-1, width)


def unpack_padded(blobs: Sequence[bytes], width: int) -> Floats:
    """With NaN after those that are shorter."""
    sizes = np.fromiter(map(len, blobs), np.int64, len(blobs)) // 8
    table = np.full((len(blobs), width), np.nan)
    table[np.arange(width) < sizes[:, None]] = unpack(b"".join(blobs))
    return table
