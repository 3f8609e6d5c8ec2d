"""Everything that can be done to studies, for any transport."""

import asyncio
import json
import logging
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

from paretod_server.arrays import Floats
from paretod_server.errors import DatabaseFailed, NotFound, Unavailable, check_name
from paretod_server.planning.dispatch import Dispatcher, Wake
from paretod_server.planning.planner import Planner
from paretod_server.planning.planner_pool import PlannerPool
from paretod_server.space.parameters import Value
from paretod_server.storage.database import Database
from paretod_server.storage.rows import UNCHECKED_SETTINGS, TrialRow
from paretod_server.storage.store import Store
from paretod_server.studies import amendments, creation, limits
from paretod_server.studies.amendments import Amendment
from paretod_server.studies.creation import Settings
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.study import Study, request_key
from paretod_server.studies.trials import completion, progress, results, versions
from paretod_server.studies.trials.answers import Answer, Receipt
from paretod_server.studies.trials.progress import Progress
from paretod_server.studies.trials.reaper import reap_forever
from paretod_server.studies.values.contexts import Context
from paretod_server.views import curves
from paretod_server.views.effects import Effects, effects, front_trials, unfinished_front
from paretod_server.views.fronts import Fronts
from paretod_server.views.overview.overviews import Overviews

T = TypeVar("T")

_VIEWERS = 2  # processes, apart from the planners so that a dashboard never delays an ask

log = logging.getLogger(__name__)


class Studies:
    """Holds nothing but caches: all that matters is in the database."""

    def __init__(self, store: Store, planners: PlannerPool, most_waiting: int) -> None:
        self.store, self.planners = store, planners
        self.dispatcher = Dispatcher(store, planners, most_waiting)
        self.fronts = Fronts(store.database)
        self.viewers = PlannerPool(Overviews, store.database.location, _VIEWERS)

    async def create(
        self, name: str, definition: Definition, settings: Settings, join_only: bool
    ) -> tuple[Study, bool]:
        check_name("name", name)
        await self.store.off_loop(definition.check)
        study, resumed = await self.store.write(
            name, lambda writing: creation.create(writing, name, definition, settings, join_only)
        )
        if not resumed:
            log.info("study %r is created, with %s", name, study.definition.chosen)
        self.dispatcher.wake(name)
        return study, resumed

    async def amend(
        self, name: str, definition: Definition, settings: Settings, dry_run: bool, request_id: str
    ) -> tuple[Study, Effects]:
        """The work is done beforehand where it holds up no writer, and again only if need be."""
        await self.store.off_loop(definition.check)
        key = request_key("amend", request_id)

        def prepare(study: Study) -> tuple[Amendment, list[int]]:
            amendment = amendments.prepare(study, definition, settings)
            return amendment, unfinished_front(study, amendment)

        def preview(study: Study) -> tuple[Study, tuple[Amendment, list[int]], Effects]:
            prepared = prepare(study)
            return study, prepared, effects(study, prepared[0])

        def apply(study: Study) -> tuple[Study, Effects]:
            if request_id and (kept := study.transaction.answer(study.row.id, key)):
                return study, Effects(**json.loads(kept))
            # Two trials could have swapped between queued and running, and left the counts alone.
            fresh = prepared[0].basis == study.row and not study.row.returned
            amendment, unfinished = prepared if fresh else prepare(study)
            completion.schedule(study, unfinished)
            amendments.apply(study, amendment)
            if request_id:
                study.transaction.keep_answer(study.row.id, key, json.dumps(vars(found)))
            return study, found

        study, prepared, found = await self.read(name, preview)
        if dry_run:
            return study, found
        study, found = await self.change(name, apply)
        if found.changes:
            log.info("study %r is amended: %s", name, "; ".join(found.changes))
        return study, found

    async def declare(
        self, name: str, given: versions.Declaration, request_id: str
    ) -> versions.Standing:
        front = await self.read(name, front_trials) if given.differs else []
        return await self.change(name, lambda s: versions.declare(s, given, front, request_id))

    async def check_settings(self) -> None:
        """In the studies of earlier releases. What cannot be written waits for the next start."""
        with suppress(DatabaseFailed, Unavailable):
            for name in await self.store.read(lambda t: t.studies_with_role(UNCHECKED_SETTINGS)):
                with suppress(NotFound):
                    await self.change(name, amendments.check_settings)

    async def page(self, after: int, size: int) -> list[Study]:
        return await self.store.read(
            lambda transaction: [
                Study(transaction, row) for row in transaction.studies(after, size)
            ]
        )

    async def predict(
        self, study: Study, designs: Sequence[Mapping[str, Value]], context: Context
    ) -> tuple[Floats, Floats]:
        """The (n, outputs) mean and deviation of the study's models."""
        limits.check("designs", len(designs), 1, limits.BATCH, "a count")
        stored = study.revision.designs

        def points() -> Floats:
            blobs = [stored.blob(each, f"designs[{i}].params") for i, each in enumerate(designs)]
            return stored.points(stored.rows(blobs))

        row, at = study.row, study.revision.contexts.points([study.context(context)])[0]
        return await self.planners.call(
            row.name, "predict", row.cache_key, await self.store.off_loop(points), at
        )

    async def view(self, name: str, method: str, *arguments: object) -> str:
        """The JSON that a method of `Overviews` gives."""
        check_name("study", name)
        return await self.viewers.call(name, method, *arguments)

    async def tell(self, name: str, answers: Sequence[Answer]) -> list[Receipt]:
        study, receipts = await self.change(
            name, lambda study: (study, results.tell(study, answers)), Wake.UNLESS_PLANNING
        )
        self.dispatcher.told(study)
        return receipts

    async def report_progress(self, name: str, given: Progress) -> TrialRow:
        """The trial is judged where that holds up no writer."""
        study, stop = await self.read(name, lambda study: study), None
        # Under noise, one run cannot show that a design is poor.
        if study.definition.early_stopping and not (given.ended or study.definition.errors_told):
            key = study.row.cache_key
            front = await self.store.off_loop(lambda: self.fronts.front(study))
            stop = await self.read(
                name, lambda s: curves.verdict(s, given, front) if s.row.cache_key == key else None
            )
        wake = Wake.ALWAYS if stop else Wake.NEVER
        return await self.change(name, lambda study: progress.record(study, given, stop), wake)

    async def read(self, name: str, work: Callable[[Study], T]) -> T:
        return await self.store.read(lambda transaction: work(Study.open(transaction, name)))

    async def change(self, name: str, work: Callable[[Study], T], wake: Wake = Wake.ALWAYS) -> T:
        """Do the work under the study's lock, and return once it is on disk."""
        check_name("study", name)
        try:
            return await self.store.write(
                name, lambda transaction: work(Study.open(transaction, name, lock=True))
            )
        finally:
            self.dispatcher.wake(name, wake)


@asynccontextmanager
async def running(location: str, most_waiting: int) -> AsyncIterator[Studies]:
    """The studies in a database, with their planners and the reaper at work."""
    database = Database(location)
    database.prepare()
    store, planners = Store(database), PlannerPool(Planner, database.location, limits.PLANNERS)
    studies = Studies(store, planners, most_waiting)
    reaper = asyncio.create_task(reap_forever(store, studies.dispatcher.wake))
    try:
        await planners.warm_up()
        await studies.check_settings()
        await store.check()
        yield studies
    finally:
        reaper.cancel()
        await studies.dispatcher.close()
        await planners.close()
        await studies.viewers.close()
        store.close()
