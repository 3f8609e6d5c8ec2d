"""A study that is thrown away, by which `try` learns what only a server can work out."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

from paretod import Client, Error, InvalidInput, Trial, local
from paretod._cli.terminal import display
from paretod._definition.layout import Layout
from paretod._errors import OutsideSpace
from paretod._records import Reader, plain
from paretod._study import link_of
from paretod._transport import requests
from paretod._values import checks as check
from paretod._values.outputs import resolved
from paretod.v1 import paretod_pb2 as pb

_OF_THE_SEARCH = (
    "algorithm",
    "noisy",
    "fidelity",
    "early_stopping",
    "context",
    "drift",
    "baseline",
)


class ScratchStudy:
    """Without a client it checks nothing, and knows no formulas."""

    def __init__(
        self, client: Client | None, content: Mapping[str, Any], definition: pb.Definition
    ) -> None:
        self.definition, self._link, self._whole = definition, None, None
        if client:
            whole = {**content, "name": "as it is written"}
            if not definition.baseline:  # the study's results may give it a safe start
                whole["constraints"] = _without(content.get("constraints", {}), "safe")
            self._whole = link_of(client.create_study(whole))
            kept = {key: content[key] for key in content if key not in _OF_THE_SEARCH}
            objectives = dict.fromkeys(content["objectives"], "minimize")
            search = {"algorithm": "lhs", "budget": 1, "seed": 1, "objectives": objectives}
            search["constraints"] = _without(
                content.get("constraints", {}), "estimator", "level", "safe"
            )
            search["parameters"] = parameters = _without(
                content["parameters"], "max_move", "per_batch"
            )
            for name, today in content.get("baseline", {}).items():
                listed = parameters[name].get("choices", [parameters[name].get("value")])
                if isinstance(listed[0], str | bool) or "choices" in parameters[name]:
                    parameters[name].pop("value", None)  # today's choice may be on offer no more
                    parameters[name]["choices"] = [*listed, *[today] * (today not in listed)]
            self._link = link_of(client.create_study(kept | search))
            self.definition = resolved(definition, self._link.definition)

    def trial(self, given: Mapping[str, Any], context: Mapping[str, Any]) -> Trial:
        """With these parameters and this context, and the rest as in the baseline, or else in the
        middle of their ranges."""
        parameters, baseline = self.definition.parameters, self.definition.baseline
        defaults = [p for p in parameters if baseline and p.HasField("default_value")]
        chosen = {p.name: plain(p.default_value) for p in defaults}
        chosen |= {name: plain(baseline[name]) for name in baseline} | dict(given)
        middle = {parameter.name: _middle(parameter) for parameter in self.definition.parameters}
        params, derived = middle | chosen, {}
        if self._link:
            placed = self._placed(params, bool(chosen), warn=bool(given))
            params, derived = placed.params, placed.derived
        guessed = [p.name for p in parameters if p.name in params.keys() - chosen and _varies(p)]
        if guessed and Layout.of(self.definition).guarded:
            raise InvalidInput(
                f"{guessed[0]}: with safe or max_move, the middle of its range is not tried "
                f"unasked; give {guessed[0]}=VALUE, or put it in a [baseline] table"
            )
        for parameter in parameters:
            if parameter.name in given and parameter.name not in params:
                display.warn(f"{parameter.name} is not used, since it needs {parameter.when}")
        message = pb.Trial(id=0, seed=1, params=check.params("params", params), derived=derived)
        middle = {each.name: _middle(each) for each in self.definition.context}
        return replace(Reader(self.definition).trial(message), context=middle | dict(context))

    def refusal(self, context: Mapping[str, Any]) -> str:
        """Why the study would refuse a result in this context, if it would."""
        try:
            if self._whole and context:
                self._whole.call("GetFront", context=self._whole.context(context))
        except InvalidInput as error:
            return str(error)
        return ""

    def told(self, params: Mapping[str, Any], values: Mapping[str, float]) -> Trial | None:
        """The trial that this result would make, if there are formulas to make a difference."""
        if not (self.definition.derived and values):
            return None
        return self._added(requests.new_trial("", params, values))

    def _placed(self, params: dict[str, Any], chosen: bool, warn: bool) -> Trial:
        """A design outside the search space is taken only if it has been `chosen`."""
        assert self._link
        try:
            self._link.add([requests.new_trial("", params, None)])
        except OutsideSpace as refusal:
            if warn:
                display.warn(f"a study would refuse this design ({refusal})")
            if chosen:
                # Only a result may lie outside.
                return self._added(pb.NewTrial(params=check.params("params", params), failure="-"))
        return self._link.ask(1, None, lease_seconds=0)[0]

    def _added(self, trial: pb.NewTrial) -> Trial:
        assert self._link
        return self._link.trials(ids=[self._link.add([trial])[0].trial_id])[0]


@contextmanager
def scratch_study(content: Mapping[str, Any], definition: pb.Definition) -> Iterator[ScratchStudy]:
    if find_spec("paretod_server"):
        with local() as client:
            yield ScratchStudy(client, content, definition)
    elif definition.derived or any(parameter.when for parameter in definition.parameters):
        raise Error(
            "only the client is installed here, and only a server works out formulas; to try this "
            "file, install the whole of paretod in place of paretod-client"
        )
    else:
        yield ScratchStudy(None, content, definition)


def _without(entries: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {
        name: {k: v for k, v in each.items() if k not in keys} for name, each in entries.items()
    }


def _varies(parameter: pb.Parameter) -> bool:
    listed = len(parameter.choices.values) + len(parameter.ordered.values)
    return listed > 1 or any(span.low < span.high for span in (parameter.real, parameter.integer))


def _middle(parameter: pb.Parameter) -> Any:
    if values := list(map(plain, parameter.ordered.values)):
        return values[len(values) // 2]
    if parameter.HasField("choices") or parameter.HasField("ordered"):
        return next(map(plain, parameter.choices.values), "")
    bounds = parameter.real if parameter.HasField("real") else parameter.integer
    low, high, step = bounds.low, bounds.high, bounds.step or int(parameter.HasField("integer"))
    middle = math.sqrt(low * high) if bounds.log and low > 0 else (low + high) / 2
    if step:
        return type(low)(float(f"{low + (middle - low) // step * step:.14g}"))
    rounded = float(f"{middle:.4g}")
    return rounded if low <= rounded <= high else middle
