"""Takes back the trials of workers that have gone silent."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from paretod_server import metrics
from paretod_server.errors import DatabaseFailed, NotFound, Unavailable
from paretod_server.storage.rows import LeasePeriod
from paretod_server.storage.store import Store
from paretod_server.storage.transaction import Transaction
from paretod_server.studies.study import Study
from paretod_server.studies.trials import leases

_TICK_SECONDS = 0.2
_SECONDS_A_LEASE = 1e-4  # added to the tick, so that looking takes a small share of the time
_LONGEST_LOOK_SECONDS = 1.0  # any more may have been a stall, which is not held against workers
_OUTAGE_SECONDS = 3.0

log = logging.getLogger(__name__)


async def reap_forever(store: Store, wake: Callable[[str], None]) -> None:
    """A lease lapses once this server has watched it go unrenewed for the whole of its length.

    So it does not matter what any clock says; and after a restart, a lost database or a laptop's
    sleep, workers get a full lease in which to reappear.
    """
    first_seen: dict[LeasePeriod, float] = {}  # in seconds watched
    watched, faults = 0.0, store.faults
    while True:
        pause = _TICK_SECONDS + _SECONDS_A_LEASE * len(first_seen)
        # Only the wall clock runs while the machine sleeps.
        start, wall = time.monotonic(), time.time()
        await asyncio.sleep(pause)
        if time.time() - wall > pause + _OUTAGE_SECONDS or store.faults != faults:
            first_seen, faults = {}, store.faults
        try:
            periods = await store.read(Transaction.lease_periods)
            watched += min(time.monotonic() - start, pause + _LONGEST_LOOK_SECONDS)
            first_seen = {period: first_seen.get(period, watched) for period in periods}
            by_study = defaultdict(list)
            for period, since in first_seen.items():
                if watched - since >= period.seconds:
                    by_study[period.study].append(period)
            for name, ended in by_study.items():
                with suppress(NotFound):
                    if trials := await store.write(name, partial(_lapse, name=name, periods=ended)):
                        log.warning("study %r: the leases of trials %s lapsed", name, trials[:20])
                        metrics.LAPSES.inc(len(trials))
                        wake(name)
        except (Unavailable, DatabaseFailed):
            first_seen = {}
        except Exception:
            log.exception("could not look for lapsed leases")


def _lapse(transaction: Transaction, name: str, periods: list[LeasePeriod]) -> list[int]:
    return leases.lapse(Study.open(transaction, name, lock=True), periods)
