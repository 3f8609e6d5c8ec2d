"""Takes back the trials of workers that have gone silent."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from paretod_server import metrics
from paretod_server.errors import NotFound, Unavailable
from paretod_server.storage.store import Store
from paretod_server.storage.transaction import Transaction
from paretod_server.studies import leases
from paretod_server.studies.study import Study

_TICK_SECONDS = 0.2
_OUTAGE_SECONDS = 3.0

log = logging.getLogger(__name__)


async def reap_forever(store: Store, wake: Callable[[str], None]) -> None:
    """A lease lapses only if this server has been reachable for the whole of its length.

    So after a restart, a lost database or a laptop's sleep, workers get a full lease in which to
    reappear.
    """
    reachable_since = last_look = time.time()
    while True:
        await asyncio.sleep(_TICK_SECONDS)
        now = time.time()
        if not 0 <= now - last_look < _OUTAGE_SECONDS or store.last_fault > reachable_since:
            reachable_since = now
        last_look = now
        try:
            expired = await store.read(
                partial(Transaction.expired, now=now, longest_lease=now - reachable_since)
            )
            by_study = defaultdict(list)
            for name, trial in expired:
                by_study[name].append(trial)
            for name, trials in by_study.items():
                await store.write(name, partial(_lapse, name=name, trials=trials, now=now))
                log.warning("study %r: the leases of trials %s lapsed", name, trials[:20])
                metrics.LAPSES.inc(len(trials))
                wake(name)
        except Unavailable:
            reachable_since = now
        except NotFound:
            continue
        except Exception:
            log.exception("could not look for lapsed leases")


def _lapse(transaction: Transaction, name: str, trials: list[int], now: float) -> None:
    leases.lapse(Study.open(transaction, name, lock=True), trials, now)
