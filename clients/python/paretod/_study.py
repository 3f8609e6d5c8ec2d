"""One study on a server."""

import logging
import os
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from paretod import _records as records
from paretod._definition import study_file
from paretod._definition.shape import Definition
from paretod._errors import InvalidInput, suggest
from paretod._notebooks import figures, reports, summary
from paretod._optimize import Inline, Optimization, check_signature
from paretod._records import Amendment, Design, Front, Prediction, Receipt, Status, Trial
from paretod._tables import frames, importing
from paretod._transport import requests
from paretod._transport.link import Link, Own
from paretod._values import checks as check
from paretod.v1 import paretod_pb2 as pb

Values = float | Mapping[str, float] | Sequence[Mapping[str, float]]

log = logging.getLogger("paretod")


class Study:
    """Made by a `Client`. Wherever a method takes a trial, its id will do."""

    def __init__(self, link: Link) -> None:
        self.name: str = link.name
        self._link = link

    def __repr__(self) -> str:
        return f"<paretod.Study {self.name!r} at {self._link.connection.address}>"

    def _repr_html_(self) -> str | None:
        return summary.as_html(self._link)

    def ask(
        self,
        count: int = 1,
        timeout: float | None = None,
        *,
        lease_seconds: float | None = None,
        context: Mapping[str, Any] | None = None,
        worker: str | None = None,
    ) -> list[Trial]:
        """1 to `count` trials, or none once the study is finished.

        It waits for a trial, and raises `TimeoutError` after `timeout` seconds. Their leases are
        renewed in the background until they are answered or released, or the client is closed.
        With `lease_seconds=0` the trials stay out for as long as it takes.
        `context` is the present one. What it leaves out is the latest known.
        `worker` names the rig, from whose last setting `max_move` counts. It defaults to
        PARETOD_WORKER, or else to a name that this machine keeps through a restart.
        """
        count = check.integer("count", count)
        if lease_seconds is not None:
            lease_seconds = check.number("lease_seconds", lease_seconds)
        if timeout is not None and not (timeout := check.number("timeout", timeout)) >= 0:
            raise check.wrong("timeout", "0 or more seconds", timeout)
        return self._link.ask(count, timeout, lease_seconds, context, worker)

    def optimize(
        self,
        function: Callable[..., Values],
        executor: Executor | None = None,
        *,
        workers: int | None = None,
        early_failures: int = 5,
        context: Mapping[str, Any] | Callable[[], Mapping[str, Any]] | None = None,
        worker: str | None = None,
    ) -> Front:
        """Call `function(**params)` for every trial until the study is finished; give the front.

        The function returns the outputs by name, or a number if one objective is all there is.
        A standard error goes among them as "NAME.error". An inactive parameter is left out, so the
        function needs a default for it. In a study with fidelity levels, it also gets the level's
        name, as `fidelity`.

        `context` is the present one, or a function that measures it before each ask. The function
        gets any context that it has an argument for, and may return the one that it really met.

        It runs here, or in any `concurrent.futures` executor, with `workers` trials out at a time:
        by default as many as the executor has. An exception fails its trial. But if the function
        raises `early_failures` times before it has worked once, those trials are handed back.

        With `per_batch`, a batch is that many trials, and ends before the next begins. With
        `max_move` it drives one rig, which `worker` names as in `ask`.
        """
        if not callable(function):
            raise check.wrong("function", "a function of the parameters", function)
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)  # type: ignore[union-attr]
        if executor is not None and not hasattr(executor, "submit"):
            raise check.wrong("executor", "a concurrent.futures executor", executor)
        if workers is not None and (workers := check.integer("workers", workers)) < 1:
            raise check.wrong("workers", "1 or more", workers)
        if workers not in (None, 1) and executor is None:
            raise InvalidInput("workers: needs an executor, such as ThreadPoolExecutor(workers)")
        if (early_failures := check.integer("early_failures", early_failures)) < 0:
            raise check.wrong("early_failures", "0 or more", early_failures)
        link, own = self._link, self._link.own
        if not (own and own.fixed):
            # An amendment from elsewhere could make every call of the function fail.
            link.catch_up()
            link.own = Own(link.definition)
        check_signature(function, link.definition)
        try:
            Optimization(
                link, function, executor or Inline(), workers, early_failures, context, worker
            ).run()
        finally:
            link.own = own
        return self.front()

    def tell(
        self,
        trial: Trial | int,
        values: Values,
        *,
        errors: Mapping[str, float] | None = None,
        params: Mapping[str, Any] | None = None,
        context: Mapping[str, Any] | None = None,
        partial: bool = False,
        note: str = "",
    ) -> Receipt:
        """Store a trial's outputs: those that are objectives or constraints, and those that
        formulas use. Derived values are never told. NaN or infinity fails the trial.

        A list of such values is several readings, each of which counts as a sample. If one
        objective is the only output, a number will do.
        `errors` are the standard errors of any of the values, and make the study noisy. One may
        also stand among the values as "NAME.error", here and wherever else values are told.
        `params` are the parameters really used, where they differ from those asked for.
        Likewise `context` is the one really met. It may also stand among the values.
        With `partial`, some outputs are left for a later tell. `note` is any text to keep with it.
        """
        result = self._result("", trial, values, params, note, errors, context)
        if partial is not False:
            result.partial = check.flag("partial", partial)
        return self._link.tell([result])[0]

    def tell_many(self, results: Iterable[tuple[Trial | int, Values]]) -> list[Receipt]:
        """Tell (trial, values) pairs in one commit, or in several if there are thousands."""
        pairs = check.pairs("results", results, "(trial, values)")
        return self._link.tell([self._result(*pair) for pair in pairs])

    def progress(self, trial: Trial | int, share: float, values: Mapping[str, float]) -> bool:
        """Report a running trial's outputs so far, at a share of its run from 0 to 1.

        True means that it should stop, which needs early stopping in the study's definition. The
        trial is then `stopped`, and needs no tell.
        """
        share, values = check.number("share", share), check.values("values", values)
        report = pb.Progress(share=share, values=values)
        return bool(self._link.report(*self._identify("", trial), [report]))

    def fail(
        self, trial: Trial | int, reason: str, *, values: Mapping[str, float] | None = None
    ) -> Receipt:
        """Store that a trial's design could not be evaluated, with any raw values that came."""
        return self._link.fail(self._result("", trial, values or {}), reason)

    def correct(
        self,
        trial: Trial | int,
        values: Values | None = None,
        *,
        errors: Mapping[str, float] | None = None,
        params: Mapping[str, Any] | None = None,
        context: Mapping[str, Any] | None = None,
        note: str = "",
    ) -> Receipt:
        """Replace some or all of a trial's values, errors, params or context. A changed value loses
        its old error. The old result stays on record."""
        values = {} if values is None else values
        result = self._result("", trial, values, params, note, errors, context)
        return self._link.correct([result])[0]

    def retry(self, trial: Trial | int) -> Trial:
        """Queue a failed, partial or abandoned trial again, at no cost, and take its result out of
        the models. It is handed out even if the budget is spent. A stopped one runs to its end."""
        return self._link.trials(ids=self._link.retry([self._identify("", trial)[0]]))[0]

    def release(self, trial: Trial | int) -> None:
        """Hand a trial back unevaluated. It goes out again at no cost in budget."""
        trial_id, lease = self._identify("", trial)
        self._link.release({trial_id: lease} if lease else self._link.leases([trial_id]))

    def add(
        self,
        params: Mapping[str, Any],
        values: Mapping[str, float] | None = None,
        *,
        errors: Mapping[str, float] | None = None,
        fidelity: str | None = None,
        context: Mapping[str, Any] | None = None,
        source: str | None = None,
    ) -> Receipt:
        """Add an earlier result, free of charge; or, without values, a design to try next.

        It is of the last fidelity level, unless another is named. A result from elsewhere names its
        `source`. It may then lack parameters, outputs and context, informs the models as far as it
        proves useful, and is never on the front.
        """
        values, context = self._link.layout.parted(values, context)
        trial = requests.new_trial("", params, values, self._link.level(fidelity), errors, context)
        trial.source = requests.source(source)
        return _warned(self._link.add([trial]))[0]

    def add_many(
        self,
        rows: Iterable[tuple[Mapping[str, Any], Mapping[str, float] | None]],
        *,
        fidelity: str | None = None,
        context: Mapping[str, Any] | None = None,
        source: str | None = None,
    ) -> list[Receipt]:
        """Add (params, values) pairs in one commit, or in several if there are thousands.

        A pandas data frame is read as `paretod import` reads a file, with NaN for a blank. One that
        has only parameters holds designs to try. `context` is that of every row that has none of
        its own among its values.
        """
        link, source = self._link, requests.source(source)
        shared = link.read.context(link.context(context))
        if frames.is_frame(rows):
            level = "" if fidelity is None else check.text("fidelity", fidelity)
            stated = importing.Stated(level, source, shared)
            return _warned(link.add(frames.new_trials(rows, link.layout, stated)))
        trials, level = [], link.level(fidelity)
        for where, params, given in check.pairs("trials", rows, "(params, values)"):
            own = given if isinstance(given, Mapping) else ()
            values, met = link.layout.parted(given, {n: shared[n] for n in shared if n not in own})
            trials.append(requests.new_trial(where, params, values, level, context=met))
            trials[-1].source = source
        return _warned(link.add(trials))

    def withdraw(self, trial: Trial | int, reason: str = "") -> Trial:
        """Take a trial out of the front and the models. Its record stays."""
        trial_id, _ = self._identify("", trial)
        reply = self._link.call(
            "WithdrawTrial", trial_id=trial_id, reason=requests.free_text(reason)
        )
        self._link.let_go([trial_id])
        return self._link.read.trial(reply.trial)

    def trials(self, state: str | None = None) -> list[Trial]:
        """All trials by id, or those in one state."""
        numbers = {word: number for number, word in records.TRIAL_STATES.items() if number}
        if state is not None and check.text("state", state) not in numbers:
            raise InvalidInput(
                f"state: {state!r} is no state of a trial; {suggest(state, numbers)}"
            )
        return self._link.trials(*filter(None, [state]))

    def to_dataframe(self) -> Any:
        """A pandas data frame with a row for each trial. It has the columns of `paretod export`,
        and then `trial.feasible`, `trial.on_front` and `trial.duration`."""
        (link := self._link).differences(None)
        trials = self.trials()
        return frames.of_trials(link.layout, link.definition.constraints, trials, self.front())

    def plot(self, kind: str = "front") -> Any:
        """One of the dashboard's plots, as a Plotly figure: "front", "parallel", "parameters",
        "progress" or "importance". It needs the plotly package."""
        return figures.plot(self._link, kind)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the dashboard's view as one HTML file, which works offline, and give its path."""
        return reports.write(self._link, reports.destination(path))

    def front(
        self,
        *,
        reference: Mapping[str, float] | None = None,
        context: Mapping[str, Any] | None = None,
    ) -> Front:
        """The best designs so far. `reference` bounds the hypervolume, by objective.

        They are the best for `context`. What it leaves out is the latest known.
        """
        reference = check.values("reference", reference or {})
        replies = list(
            self._link.pages("GetFront", reference=reference, context=self._link.context(context))
        )
        designs = (design for reply in replies for design in self._link.read.designs(reply.designs))
        front = Front(designs, self._link.layout.units, self._link.comparison(replies[0]))
        volume = replies[0].hypervolume
        front.hypervolume = volume.value if front else None
        front.reference, front.estimated = (
            self._link.read.values(volume.reference),
            volume.estimated,
        )
        front.least_violating = self._link.read.designs(replies[0].least_violating)
        front.unconfirmed = self._link.read.designs(replies[0].unconfirmed)
        front.outside = replies[0].outside
        front.context = self._link.read.context(replies[0].context)
        front.caveat, front.wild_trials = replies[0].caveat, list(replies[0].wild_trials)
        return front

    def population(self) -> list[Design]:
        """The small set that a population-based algorithm holds as its answer, by id."""
        replies = self._link.pages("GetPopulation")
        return [design for reply in replies for design in self._link.read.designs(reply.designs)]

    def choices(
        self,
        preference: str | None = None,
        *,
        weights: Mapping[str, float] | None = None,
        raw: bool = False,
        limit: int = 10,
        context: Mapping[str, Any] | None = None,
    ) -> records.Choices:
        """The front's locally best designs under "sum", "nash", "angle" or "tradeoff", best first.

        `weights` are by objective, for "sum". `raw` compares objectives in their own units instead
        of scaling them. With none of the three, it is the study's own preference, or "sum".
        `context` is as for `front`. It logs the front's caveat, and whether partial results may be
        better.
        """
        reply = self._link.call(
            "GetChoices",
            preference=requests.preference(preference, weights, raw),
            limit=check.integer("limit", limit),
            context=self._link.context(context),
        )
        for line in reply.caveat.splitlines():
            log.warning("%s", line)
        found = records.Choices(
            map(self._link.read.choice, reply.choices),
            self._link.layout.units,
            self._link.comparison(reply),
        )
        found.caveat, found.context = reply.caveat, self._link.read.context(reply.context)
        return found

    def refine(
        self,
        evaluations: int,
        preference: str | None = None,
        *,
        weights: Mapping[str, float] | None = None,
        raw: bool = False,
    ) -> Status:
        """Give a finished study more budget, for a local search around its choices.

        Then ask and tell as before. It ends sooner if no choice improves any more.
        """
        return self._status(
            "RefineChoices",
            preference=requests.preference(preference, weights, raw),
            evaluations=check.integer("evaluations", evaluations),
            request_id=uuid.uuid4().hex,
        )

    def predict(
        self, params: Mapping[str, Any], *, context: Mapping[str, Any] | None = None
    ) -> Prediction:
        """The models' mean and deviation at a design. Only some algorithms have such models."""
        return self.predict_many([params], context=context)[0]

    def predict_many(
        self, designs: Iterable[Mapping[str, Any]], *, context: Mapping[str, Any] | None = None
    ) -> list[Prediction]:
        """A prediction for each design in a list, or for each row of a pandas data frame."""
        if frames.is_frame(designs):
            designs = frames.designs(designs, self._link.layout)
        messages = [
            pb.Params(params=check.params(f"designs[{i}].params", params))
            for i, params in enumerate(check.items("designs", designs, "designs"))
        ]
        each = sum(2 * (len(name.encode()) + 16) for name in self._link.read.outputs.names) + 8
        named, present = self._link.read.values, self._link.context(context)
        return [
            Prediction(mean=named(prediction.mean), deviation=named(prediction.deviation))
            for batch in requests.batches(messages, reply_bytes=each)
            for prediction in self._link.call("Predict", designs=batch, context=present).predictions
        ]

    def status(self) -> Status:
        """The study's state, its budget, how many trials are in each state, and how far each source
        helps. Judging that may take a few seconds after a new result."""
        return self._link.status(appraise=True)

    def update(
        self,
        *,
        budget: int | None = None,
        lease_seconds: float | None = None,
        max_lapses: int | None = None,
    ) -> Status:
        """Change the budget or the lease settings."""
        settings = study_file.settings(
            {"budget": budget, "lease_seconds": lease_seconds, "max_lapses": max_lapses}
        )
        return self._status("UpdateStudy", settings=settings)

    def amend(
        self, source: str | os.PathLike[str] | Definition | Mapping[str, Any], dry_run: bool = False
    ) -> Amendment:
        """Make a TOML file, or a dict of the same shape, the study's definition and settings.

        Every result stays. What is returned says what changes; with `dry_run`, nothing does.
        """
        request = study_file.to_request({"name": self.name, **study_file.content_of(source)})
        if request.name != self.name:
            raise InvalidInput(
                f"name: needs to stay {self.name!r}, got {request.name!r}; amending cannot rename"
            )
        reply = self._link.call(
            "AmendStudy",
            definition=request.definition,
            settings=request.settings,
            dry_run=check.flag("dry_run", dry_run),
            request_id=uuid.uuid4().hex,
        )
        if not dry_run:
            self._link.adopt(reply.study)
            self._link.own = Own.of(request.definition, source)
            study_file.check_understood(request, reply.study.definition)
        counts = ("results", "outside", "partial", "leaving", "joining")
        return Amendment(changes=list(reply.changes), **{n: getattr(reply, n) for n in counts})

    def stop(self) -> Status:
        """Hand out no more trials, until `resume`. Results are still taken."""
        return self._status("StopStudy")

    def resume(self) -> Status:
        """Hand out trials again, after `stop`."""
        return self._status("ResumeStudy")

    def delete(self) -> None:
        """Delete the study and all its results, for good."""
        self._link.call("DeleteStudy")

    def _identify(self, where: str, trial: Trial | int) -> tuple[int, str]:
        if isinstance(trial, Trial):
            return trial.id, trial.lease
        if isinstance(trial, list):
            raise InvalidInput(
                f"{where}trial: needs one trial, got the list of them that ask gives"
            )
        trial_id = check.integer(f"{where}trial", trial)
        return trial_id, self._link.lease_of(trial_id)

    def _result(
        self,
        where: str,
        trial: Trial | int,
        values: Any,
        params: Any = None,
        note: str = "",
        errors: Any = None,
        context: Any = None,
    ) -> pb.Result:
        values, context = self._link.layout.parted(self._link.layout.by_name(values), context)
        named = self._identify(where, trial)
        return requests.result(where, *named, values, params, note, errors, context)

    def _status(self, method: str, **fields: Any) -> Status:
        return records.status(self._link.call(method, **fields).study)


def link_of(study: Study) -> Link:
    """For the package's own commands."""
    return study._link  # noqa: SLF001


def _warned(receipts: list[Receipt]) -> list[Receipt]:
    """A script seldom looks at its receipts."""
    for receipt in [each for each in receipts if each.disposition == "recorded"][:5]:
        log.warning("an added result is on record, but does not count: %s", receipt.reason)
    for receipt in [each for each in receipts if each.state == "queued" and each.reason][:1]:
        log.warning("a design is added, but %s", receipt.reason)
    return receipts
