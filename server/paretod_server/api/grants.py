"""Encodes the trials of an ask. A batch has much in common, which makes this quick."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from paretod.v1 import paretod_pb2 as pb
from paretod_server.api import encoding
from paretod_server.arrays import Ints, row_bytes
from paretod_server.space.parameters import Numeric
from paretod_server.space.space import Space
from paretod_server.storage.rows import TrialRow, TrialState
from paretod_server.studies.study import StudyState
from paretod_server.studies.trials.leases import Grant
from paretod_server.views.listing import described


def reply(grant: Grant) -> pb.AskResponse:
    study, rows = grant.study, grant.trials
    response = pb.AskResponse(
        finished=not rows and study.state != StudyState.ACTIVE,
        state=encoding.STUDY_STATES[study.state],
        lease_seconds=grant.lease_seconds,
        uid=study.row.uid,
        revision=study.row.revision,
    )
    template = (
        _template(study.definition.space)
        if len(rows) > 4 and study.revision.designs.plain and not study.definition.derived
        else None
    )
    shared = {(row.state, row.worker, row.started_at, row.asked_row, row.note) for row in rows}
    if (
        not template
        or len(shared) > 1
        or rows[0].state != TrialState.RUNNING
        or rows[0].asked_row
        or rows[0].note
        or len(study.revision.levels.names) > 1
        or study.definition.context
        or any(study.revision.are_baseline(rows))
    ):
        response.trials.extend(encoding.trial(study, record) for record in described(study, rows))
        return response
    start = encoding.timestamp(rows[0].started_at)
    common = pb.Trial(state=pb.TRIAL_STATE_RUNNING, worker=rows[0].worker, start_time=start)
    for row, wire in zip(rows, _filled(*template, common.SerializeToString(), rows), strict=True):
        message = response.trials.add()
        message.MergeFromString(wire)
        message.id, message.design_id, message.replicate = row.id, row.design_id, row.replicate
        message.seed, message.lease = study.seed_of(row), study.lease_text(row, row.lease)
    return response


@lru_cache(64)
def _template(space: Space) -> tuple[bytes, Ints] | None:
    """If all parameters are real: their encoding, and where the bytes of their numbers lie."""
    if not all(isinstance(p, Numeric) and not p.integer for p in space.parameters):
        return None
    blanks = [
        pb.Trial(params={p.name: pb.Value(real=0)}).SerializeToString() for p in space.parameters
    ]
    ends = np.cumsum([len(blank) for blank in blanks])
    return b"".join(blanks), (ends[:, None] - np.arange(8, 0, -1)).ravel()


def _filled(blank: bytes, places: Ints, common: bytes, rows: Sequence[TrialRow]) -> list[bytes]:
    """Stored rows are little-endian doubles, as on the wire."""
    wire = np.tile(np.frombuffer(blank + common, np.uint8), (len(rows), 1))
    numbers = np.frombuffer(b"".join([row.row for row in rows]), np.uint8)
    wire[:, places] = numbers.reshape(len(rows), -1)
    return row_bytes(wire)
