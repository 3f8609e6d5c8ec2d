"""The calls of StudyService, from request message to response message, for any transport."""

import gzip
import json
import logging
from itertools import islice

from paretod.v1 import paretod_pb2 as pb
from paretod_server.api import decoding, encoding, grants
from paretod_server.api.dashboard import pages
from paretod_server.arrays import named
from paretod_server.errors import Invalid, WrongState
from paretod_server.planning.dispatch import Wake
from paretod_server.service import Studies
from paretod_server.storage.rows import TrialState
from paretod_server.studies import additions, creation, refinement
from paretod_server.studies.definitions.differences import differences
from paretod_server.studies.study import Study
from paretod_server.studies.trials import corrections, leases, withdrawals
from paretod_server.views import choices, fronts, left_out, listing

_AMENDMENTS = 20  # the latest, which GetStudy lists

log = logging.getLogger(__name__)


class Calls:
    """One method for each RPC, under the RPC's name."""

    def __init__(self, studies: Studies) -> None:
        self._studies = studies

    async def CreateStudy(
        self, request: pb.CreateStudyRequest, join_only: bool
    ) -> pb.CreateStudyResponse:
        study, resumed = await self._studies.create(
            request.name,
            decoding.definition(request.definition),
            decoding.settings(request.settings),
            join_only,
        )
        return pb.CreateStudyResponse(study=encoding.study(study), resumed=resumed)

    async def GetStudy(self, request: pb.GetStudyRequest) -> pb.GetStudyResponse:
        def read(study: Study) -> pb.GetStudyResponse:
            reply = pb.GetStudyResponse(study=encoding.study(study))
            if request.HasField("definition"):
                given = decoding.definition(request.definition)
                reply.differences.extend(map(str, islice(differences(study.definition, given), 5)))
            if study.row.revision > 1:
                for number, when, changes in study.transaction.amendments(study.row, _AMENDMENTS):
                    time = encoding.timestamp(when)
                    reply.amendments.add(revision=number, time=time, changes=json.loads(changes))
            return reply

        study, reply = await self._studies.read(request.study, lambda study: (study, read(study)))

        def appraise() -> None:
            reply.warnings.extend(self._studies.fronts.warnings(study))
            reply.sources.extend(pb.Source(**vars(s)) for s in self._studies.fronts.sources(study))

        if request.appraise:
            await self._studies.store.off_loop(appraise)
        return reply

    async def ListStudies(self, request: pb.ListStudiesRequest) -> pb.ListStudiesResponse:
        [after], size = (
            decoding.page_token(request.page_token),
            decoding.page_size(request.page_size, 100),
        )
        studies = await self._studies.page(after, size + 1)
        page = encoding.fitting(map(encoding.study, studies[:size]))
        token = str(studies[len(page) - 1].row.id) if len(page) < len(studies) else ""
        return pb.ListStudiesResponse(studies=page, next_page_token=token)

    async def UpdateStudy(self, request: pb.UpdateStudyRequest) -> pb.UpdateStudyResponse:
        settings = decoding.settings(request.settings)
        study = await self._studies.change(request.study, lambda s: creation.update(s, settings))
        return pb.UpdateStudyResponse(study=encoding.study(study))

    async def AmendStudy(self, request: pb.AmendStudyRequest) -> pb.AmendStudyResponse:
        study, effects = await self._studies.amend(
            request.study,
            decoding.definition(request.definition),
            decoding.settings(request.settings),
            request.dry_run,
            request.request_id,
        )
        return pb.AmendStudyResponse(study=encoding.study(study), **vars(effects))

    async def DeclareSimulator(
        self, request: pb.DeclareSimulatorRequest
    ) -> pb.DeclareSimulatorResponse:
        given = decoding.declaration(request)
        standing = await self._studies.declare(request.study, given, request.request_id)
        return pb.DeclareSimulatorResponse(**vars(standing))

    async def StopStudy(self, request: pb.StopStudyRequest) -> pb.StopStudyResponse:
        study = await self._studies.change(request.study, lambda s: creation.set_stopped(s, True))
        return pb.StopStudyResponse(study=encoding.study(study))

    async def ResumeStudy(self, request: pb.ResumeStudyRequest) -> pb.ResumeStudyResponse:
        study = await self._studies.change(request.study, lambda s: creation.set_stopped(s, False))
        return pb.ResumeStudyResponse(study=encoding.study(study))

    async def DeleteStudy(self, request: pb.DeleteStudyRequest) -> pb.DeleteStudyResponse:
        await self._studies.change(request.study, lambda s: s.transaction.delete_study(s.row.id))
        log.info("study %r is deleted", request.study)
        return pb.DeleteStudyResponse()

    async def Ask(self, request: pb.AskRequest, time_left: float | None = None) -> pb.AskResponse:
        grant = await self._studies.dispatcher.ask(request.study, decoding.ask(request, time_left))
        return grants.reply(grant)

    async def Tell(self, request: pb.TellRequest) -> pb.TellResponse:
        receipts = await self._studies.tell(request.study, decoding.told(request))
        return encoding.receipts(receipts, pb.TellResponse())

    async def Fail(self, request: pb.FailRequest) -> pb.FailResponse:
        receipts = await self._studies.tell(request.study, [decoding.failed(request)])
        return pb.FailResponse(receipt=encoding.receipts(receipts, pb.TellResponse()).receipts[0])

    async def ReportProgress(self, request: pb.ReportProgressRequest) -> pb.ReportProgressResponse:
        trial = await self._studies.report_progress(request.study, decoding.progress(request))
        stop = trial.state == TrialState.STOPPED_EARLY
        return pb.ReportProgressResponse(stop=stop, reason=trial.reason if stop else "")

    async def Correct(self, request: pb.CorrectRequest) -> pb.CorrectResponse:
        answers = decoding.told(request)
        receipts = await self._studies.change(
            request.study, lambda study: corrections.correct(study, answers, request.request_id)
        )
        return encoding.receipts(receipts, pb.CorrectResponse())

    async def Retry(self, request: pb.RetryRequest) -> pb.RetryResponse:
        retried = await self._studies.change(
            request.study, lambda s: withdrawals.retry(s, request.trial_ids, request.request_id)
        )
        return pb.RetryResponse(trial_ids=retried)

    async def Heartbeat(self, request: pb.HeartbeatRequest) -> pb.HeartbeatResponse:
        seconds = request.lease_seconds if request.HasField("lease_seconds") else None
        lost = await self._studies.change(
            request.study, lambda s: leases.heartbeat(s, request.leases, seconds), Wake.NEVER
        )
        return pb.HeartbeatResponse(lost=lost)

    async def Release(self, request: pb.ReleaseRequest) -> pb.ReleaseResponse:
        await self._studies.change(request.study, lambda s: leases.release(s, request.leases))
        return pb.ReleaseResponse()

    async def AddTrials(self, request: pb.AddTrialsRequest) -> pb.AddTrialsResponse:
        answers = await self._studies.store.off_loop(lambda: decoding.added(request))
        receipts = await self._studies.change(
            request.study, lambda study: additions.add(study, answers, request.request_id)
        )
        return encoding.receipts(receipts, pb.AddTrialsResponse())

    async def WithdrawTrial(self, request: pb.WithdrawTrialRequest) -> pb.WithdrawTrialResponse:
        def withdraw(study: Study) -> pb.Trial:
            trial = withdrawals.withdraw(study, request.trial_id, request.reason)
            return encoding.trial(study, listing.with_results(study, [trial])[0])

        return pb.WithdrawTrialResponse(trial=await self._studies.change(request.study, withdraw))

    async def ListTrials(self, request: pb.ListTrialsRequest) -> pb.ListTrialsResponse:
        [after], size = (
            decoding.page_token(request.page_token),
            decoding.page_size(request.page_size),
        )
        if unknown := set(request.states) - set(encoding.TRIAL_STATES.values()):
            raise Invalid(f"states: {min(unknown)} is no state of a trial; leave it out")
        states = [
            TrialState(s) for s, sent in encoding.TRIAL_STATES.items() if sent in request.states
        ]

        def read(study: Study) -> pb.ListTrialsResponse:
            if request.ids or request.design_ids:
                records = listing.chosen(
                    study, states, request.ids, request.design_ids, after, size + 1
                )
            else:
                records = listing.page(study, states, after, size + 1)
            page = encoding.fitting(encoding.trial(study, record) for record in records[:size])
            token = str(page[-1].id) if len(page) < len(records) else ""
            return pb.ListTrialsResponse(trials=page, next_page_token=token)

        return await self._studies.read(request.study, read)

    async def GetFront(self, request: pb.GetFrontRequest) -> pb.GetFrontResponse:
        as_of, start, revision = decoding.page_token(request.page_token, parts=3)
        size = decoding.page_size(request.page_size)
        study = await self._studies.read(request.study, lambda study: study)
        if start and revision != study.row.revision:
            raise WrongState(
                "page_token: the study has been amended since; start from the first page"
            )
        definition = study.definition
        context = study.context(decoding.values(request.context, "context"))

        def read() -> pb.GetFrontResponse:
            front = self._studies.fronts.front(study, as_of if start else None, context)
            today = self._studies.fronts.baseline(study, context)
            page = encoding.fitting(
                encoding.designs(study.revision, front.designs[start : start + size], today)
            )
            end = start + len(page)
            volume = None if start else fronts.volume(definition, front.designs, request.reference)
            return pb.GetFrontResponse(
                designs=page,
                next_page_token=f"{front.sequence}.{end}.{study.row.revision}"
                if end < len(front.designs)
                else "",
                total_size=len(front.designs),
                outside=front.outside,
                baseline=encoding.baseline(study.revision, today),
                context=encoding.values(context),
                caveat="" if start else self._studies.fronts.caveat(study, front),
                wild_trials=[] if start else sorted({w.trial for w in front.wild})[-1000:],
                hypervolume=vars(volume) if volume else None,
                least_violating=encoding.designs(study.revision, front.least_violating, today),
                unconfirmed=encoding.designs(
                    study.revision, front.unconfirmed[: 0 if start else None], today
                ),
            )

        return await self._studies.store.off_loop(read)

    async def GetPopulation(self, request: pb.GetPopulationRequest) -> pb.GetPopulationResponse:
        [after], size = (
            decoding.page_token(request.page_token),
            decoding.page_size(request.page_size),
        )
        trials = await self._studies.planners.call(request.study, "population")

        def read(study: Study) -> pb.GetPopulationResponse:
            designs = fronts.designs_of(study, trials)
            designs = designs[int(designs.id.searchsorted(after, side="right")) :]
            page = encoding.fitting(encoding.designs(study.revision, designs[:size]))
            token = str(page[-1].id) if len(page) < len(designs) else ""
            return pb.GetPopulationResponse(designs=page, next_page_token=token)

        return await self._studies.read(request.study, read)

    async def GetChoices(self, request: pb.GetChoicesRequest) -> pb.GetChoicesResponse:
        study = await self._studies.read(request.study, lambda study: study)
        stated = decoding.preference(request.preference).completed(study)
        context = study.context(decoding.values(request.context, "context"))
        limit = {"limit": request.limit} if request.HasField("limit") else {}

        def read() -> tuple[pb.GetChoicesResponse, fronts.Front]:
            front = self._studies.fronts.front(study, context=context)
            found = choices.choose(study.definition, front.designs, stated, **limit)
            today = self._studies.fronts.baseline(study, context)
            listed = encoding.fitting(encoding.choices(study.revision, found, today))
            return pb.GetChoicesResponse(
                choices=listed,
                preference=vars(stated),
                context=encoding.values(context),
                baseline=encoding.baseline(study.revision, today),
            ), front

        (reply, front), key = await self._studies.store.off_loop(read), study.row.cache_key
        if study.row.partial:
            reply.caveat = await self._studies.read(
                request.study,
                lambda s: left_out.caveat(s, front.designs) if s.row.cache_key == key else "",
            )
        more = await self._studies.store.off_loop(lambda: self._studies.fronts.caveat(study, front))
        reply.caveat = "\n".join(filter(None, [reply.caveat, more]))
        return reply

    async def RefineChoices(self, request: pb.RefineChoicesRequest) -> pb.RefineChoicesResponse:
        study = await self._studies.read(request.study, lambda study: study)
        front = await self._studies.store.off_loop(lambda: self._studies.fronts.front(study))
        given = decoding.preference(request.preference), request.evaluations, request.request_id
        study = await self._studies.change(
            request.study, lambda study: refinement.refine(study, *given, len(front.designs))
        )
        return pb.RefineChoicesResponse(study=encoding.study(study))

    async def GetReport(self, request: pb.GetReportRequest) -> pb.GetReportResponse:
        overview = await self._studies.view(request.study, "report")
        page = await self._studies.store.off_loop(
            lambda: gzip.compress(pages.report(overview).encode(), 6)
        )
        return pb.GetReportResponse(gzipped_html=page)

    async def Predict(self, request: pb.PredictRequest) -> pb.PredictResponse:
        study = await self._studies.read(request.study, lambda study: study)
        designs = [
            decoding.values(design.params, f"designs[{i}].params")
            for i, design in enumerate(request.designs)
        ]
        means, deviations = await self._studies.predict(
            study, designs, decoding.values(request.context, "context")
        )
        pairs = (named(study.definition.outputs, table) for table in (means, deviations))
        return pb.PredictResponse(
            predictions=[pb.Prediction(mean=m, deviation=d) for m, d in zip(*pairs, strict=True)]
        )
