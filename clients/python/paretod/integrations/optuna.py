"""paretod's search as a sampler for Optuna 5.

study = optuna.create_study(directions=["minimize", "maximize"], sampler=Sampler(seed=0))
"""

import random
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, PartialFixedSampler, RandomSampler
from optuna.samplers._base import _process_constraints_after_trial
from optuna.trial import FrozenTrial, TrialState

from paretod._values import checks as check
from paretod.integrations._optuna_mirror import Mirror

__all__ = ["Sampler"]


class Sampler(BaseSampler):  # type: ignore[misc]
    """Samples with paretod's `auto`, on a private server that starts at first use.

    It learns the search space from completed trials, so a parameter that none of them has is drawn
    at random. Pruned and failed trials mark places to avoid. Constraints come from
    `trial.set_constraint`, or from `constraints_func` as in Optuna's own samplers; 0 or less is
    feasible. Set `noisy` if the same parameters can give different values.

    Parameters that a trial has fixed, by `enqueue_trial` or `PartialFixedSampler`, are its context:
    the others are chosen to suit them.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        noisy: bool = False,
    ) -> None:
        if constraints_func is not None and not callable(constraints_func):
            raise check.wrong("constraints_func", "a function of a trial", constraints_func)
        self._seed = None if seed is None else check.integer("seed", seed, bits=64)
        self._constraints_func, self._noisy = constraints_func, check.flag("noisy", noisy)
        self._lock = threading.Lock()
        self._mirrors: dict[str, Mirror] = {}
        self._designs: dict[tuple[str, int], dict[tuple[str, bool], Any]] = {}  # by running trial

    def __getstate__(self) -> dict[str, Any]:
        """A copy learns the rest again from Optuna's trials."""
        return {name: vars(self)[f"_{name}"] for name in ("seed", "constraints_func", "noisy")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Sampler.__init__(self, **state)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """None, since only `sample_independent` is told the range that a script gives now."""
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Nothing: see `sample_independent`."""
        return {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """One value of the trial's design, which is chosen whole when the first is wanted."""
        with self._lock:
            if (key := (study.study_name, trial.number)) not in self._designs:
                self._designs[key] = self._design(study, trial.number, _fixed(study, trial))
            design, space = self._designs[key], self._mirrors[study.study_name].space
            known = space.parameters.get(param_name)
            if known and (param_name, known.moving) in design:
                with suppress(ValueError):
                    return known.to_value(design[param_name, known.moving], param_distribution)
        blind = RandomSampler(seed=self._seed_for(trial.number, param_name))
        return blind.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Store the trial's constraints. The search reads its result when it is next asked."""
        self._designs.pop((study.study_name, trial.number), None)
        if self._constraints_func and state == TrialState.COMPLETE:
            _process_constraints_after_trial(self._constraints_func, study, trial, state)

    def _design(
        self, study: Study, number: int, fixed: dict[str, Any]
    ) -> dict[tuple[str, bool], Any]:
        """By each parameter's name, and whether its number is a share, which may soon change."""
        trials, mirror = study.get_trials(deepcopy=False), self._mirrors.get(study.study_name)
        if not mirror or not mirror.is_of(trials, number):
            settings = {"seed": self._seed_for(number), "noisy": self._noisy}
            mirror = self._mirrors[study.study_name] = Mirror(study.directions, settings)
        numbers, known = mirror.design(trials, number, fixed), mirror.space.parameters.values()
        return {(p.name, p.moving): numbers[p.key] for p in known if p.key in numbers}

    def _seed_for(self, *occasion: object) -> int:
        """Processes that share a study and a seed have different trials, so they differ too."""
        text = None if self._seed is None else repr((self._seed, *occasion))
        return random.Random(text).getrandbits(32)


def _fixed(study: Study, trial: FrozenTrial) -> dict[str, Any]:
    """The user's own values. An enqueued one wins, and then the outermost sampler's."""
    fixed, sampler = dict(trial.system_attrs.get("fixed_params", {})), study.sampler
    while isinstance(sampler, PartialFixedSampler):
        fixed, sampler = sampler._fixed_params | fixed, sampler._base_sampler  # noqa: SLF001
    return fixed
