"""What if a design were changed? Slices and a contour through models of a study's outputs."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.space.parameters import Categorical, Value
from paretod_server.studies.values.contexts import Context
from paretod_server.studies.values.revision import Revision
from paretod_server.surrogates.gp.model import Output
from paretod_server.views.designs import Designs
from paretod_server.views.models import Models
from paretod_server.views.overview.catalogues import alike
from paretod_server.views.overview.figures import spread
from paretod_server.views.overview.surfaces import FEWEST, Predict, left_out_accuracy, surface
from paretod_server.views.overview.templates import MOST_PANELS

_MOST_OUTPUTS, _MOST_PARAMETERS = 12, 100
_MOST_FITTED, _FEWEST_SPARE = 300, 50
_SLICE, _SIDE = 33, 21  # points along a slice, and along a contour's side
_BASES, _SWEEP = 24, 5  # a parameter's effect is measured at so many designs, over so many values
# A parameter is inert if models this good say that it moves no output by this share of its spread.
_TRUSTED, _INERT = 0.9, 0.02


class WhatIf:
    """Models of the first outputs. Designs `outside` the space inform them too. It fits its own,
    unless it is given the study's `models`, which know of context, drift and sources."""

    def __init__(
        self,
        revision: Revision,
        front: Designs,
        designs: Designs,
        outside: Designs,
        models: Models | None,
        context: Context,
    ) -> None:
        self._revision, self._space = revision, revision.definition.space
        self._models, self._context = models, revision.contexts.points([context])[0]
        columns = self._space.scope.columns
        self._catalogues = {columns[p.name]: p for p in revision.definition.catalogues}
        self._predictors: dict[int, Predict] = {}  # by output, unless it is known exactly
        self._outputs: list[dict[str, Any]] = []
        self._effects = np.zeros((0, self._space.dimension))
        self._reason = ""
        self._advice: list[dict[str, Any]] = []
        if self._space.dimension > _MOST_PARAMETERS:
            self._reason = f"Models are fitted for up to {_MOST_PARAMETERS} parameters."
        elif len(designs) + len(outside) < FEWEST or not len(designs):
            self._reason = f"This needs {FEWEST} designs with results."
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                self._fit(front, Designs.joined([designs, outside]))
                self._weigh(front, designs)
            # A parameter that does nothing in one context, or today, may matter in the next.
            self._advice = [] if revision.definition.task.changeable else self._on_inert(designs)
            if not self._outputs:
                self._reason = "No output has enough values that differ to fit a model to."

    def summary(self) -> dict[str, Any]:
        found = {"reason": self._reason, "outputs": self._outputs, "advice": self._advice}
        return found | {"circumstantial": bool(self._models)}

    def around(self, row: Floats, pair: tuple[int, int] | None = None) -> dict[str, Any] | None:
        """Slices through a design along its weightiest parameters, and a contour over a pair."""
        if not self._outputs:
            return None
        free = self._space.active(row[None])[0] & (self._space.box.value_counts != 1)
        order = np.argsort(-self._effects.max(axis=0, initial=0), kind="stable")
        leading = order[free[order]].tolist()
        axes = [{i: self._sliced(row, i)} for i in sorted(leading[:MOST_PANELS])]
        leading = [i for i in leading if i not in self._catalogues]
        if not (pair and pair[0] != pair[1] and set(pair) <= set(leading)):
            ranges = sorted(leading, key=lambda i: bool(self._space.box.categorical[i]))
            pair = (ranges[0], ranges[1]) if len(ranges) > 1 else None
        if pair:
            axes.append({i: self._along(row, i, _SIDE) for i in pair})
        if not axes:
            return None
        grids = [self._varied(row, each) for each in axes]
        rows = np.vstack(grids)
        # A design that breaks an input constraint cannot be made, so it is left blank.
        moments = np.where(self._space.satisfies(rows), self._moments(rows), np.nan)
        parts = np.split(_rounded(moments), np.cumsum(list(map(len, grids)))[:-1], axis=2)
        cuts = [
            {
                "parameters": list(each),
                "at": [self._positions(i, values) for i, values in each.items()],
                "rows": self._names(each),
                "mean": _listed(mean),
                "deviation": _listed(deviation),
            }
            for each, (mean, deviation) in zip(axes, parts, strict=True)
        ]
        return {"contour": cuts.pop() if pair else None, "slices": cuts, "free": sorted(leading)}

    def _fit(self, front: Designs, designs: Designs) -> None:
        definition, names = self._revision.definition, self._revision.outputs.names
        rows, spare = _sample(np.isin(designs.id, front.id))
        points = self._revision.designs.points(designs.rows[rows])
        for j, name in enumerate(names[:_MOST_OUTPUTS]):
            if name in self._space.scope.exact:
                self._outputs.append({"output": j, "exact": True})
                continue
            if self._models:
                if (column := self._models.column_of(j)) is not None:
                    accuracy = left_out_accuracy(self._models.predictor, column)
                    self._outputs.append({"output": j, "exact": False, **asdict(accuracy)})
                continue
            output = Output(designs.outputs[rows, j], _errors(designs, j)[rows])
            try:
                fit = surface(self._space.box, definition.task.noisy, points, output, spare)
            except np.linalg.LinAlgError:
                continue
            if fit:
                self._predictors[j] = fit[0]
                self._outputs.append({"output": j, "exact": False, **asdict(fit[1])})

    def _weigh(self, front: Designs, designs: Designs) -> None:
        """How far each parameter moves each objective and constraint, as a share of its spread."""
        space, judged = self._space, len(self._revision.definition.outputs)
        columns = [each["output"] for each in self._outputs if each["output"] < judged]
        bases = np.vstack([each.rows[spread(len(each), _BASES // 2)] for each in (front, designs)])
        scales = np.array([_scale(front.outputs[:, j], designs.outputs[:, j]) for j in columns])
        self._effects = np.zeros((len(columns), space.dimension))
        for i, active in enumerate(space.active(bases).T):
            if not columns or not active.any():
                self._effects[:, i] = np.inf  # which is to say unknown
                continue
            values = self._along(bases[0], i, _SLICE if space.box.categorical[i] else _SWEEP)
            rows = np.vstack([self._varied(base, {i: values}) for base in bases[active]])
            means = self._moments(rows)[0, : len(columns)].reshape(len(columns), -1, len(values))
            moved = np.nan_to_num(np.ptp(means, axis=2), nan=np.inf, posinf=np.inf)
            self._effects[:, i] = moved.mean(axis=1) / scales

    def _on_inert(self, designs: Designs) -> list[dict[str, Any]]:
        box, judged = self._space.box, len(self._revision.definition.outputs)
        trusted = [each["output"] for each in self._outputs if each.get("explained", 1) >= _TRUSTED]
        if trusted[:judged] != list(range(judged)):
            return []
        points, active, pieces = box.to_points(designs.rows), self._space.active(designs.rows), []
        for i in np.flatnonzero(
            (self._effects.max(axis=0) < _INERT) & (box.value_counts != 1)
        ).tolist():
            # A model knows nothing of values that were never tried.
            tried = np.unique(points[active[:, i], i])
            spanned = not box.categorical[i] and len(tried) > 4 and np.ptp(tried) > 0.7
            if spanned or len(tried) == box.value_counts[i]:
                text = (
                    f"{self._space.parameters[i].name} seems to do nothing: by the models, its "
                    f"whole range moves each objective and constraint by under {_INERT:.0%} of its "
                    "spread, on average. Check that the simulator reads it, or fix its value."
                )
                pieces.append({"kind": "inert", "quantity": 1 + i, "text": text})
        return pieces

    def _moments(self, rows: Floats) -> Floats:
        """(2, outputs, c): the means and the deviations."""
        names, points = self._revision.outputs.names, self._space.box.to_points(rows)
        moments = np.zeros((2, len(self._outputs), len(rows)))
        modelled = np.stack(self._models.moments(rows, self._context)) if self._models else None
        for place, j in enumerate(each["output"] for each in self._outputs):
            if names[j] in self._space.scope.exact:
                moments[0, place] = self._space.scope.at(rows).of(names[j])
            elif modelled is None:
                moments[:, place] = self._predictors[j](points)
            else:
                moments[:, place] = modelled[:, :, j]
        return moments

    def _sliced(self, row: Floats, i: int) -> Floats:
        catalogue = self._catalogues.get(i)
        return alike(catalogue, row[i]) if catalogue else self._along(row, i, _SLICE)

    def _names(self, axes: dict[int, Floats]) -> list[Value]:
        """Of the rows in a slice through a catalogue, most of which the page has never heard of."""
        listed = ((self._catalogues.get(i), values) for i, values in axes.items())
        return [each.to_value(row) for each, values in listed if each for row in values]

    def _along(self, row: Floats, i: int, count: int) -> Floats:
        """Values of one parameter across its range, with the design's own among them."""
        points = np.full((count, len(row)), 0.5)
        points[:, i] = np.linspace(0, 1 - 1e-6 * self._space.box.periodic[i], count)
        return np.union1d(self._space.box.to_rows(points)[:, i], row[[i]])

    def _varied(self, row: Floats, axes: dict[int, Floats]) -> Floats:
        """The design with every combination of these values; the first parameter runs fastest."""
        columns = [grid.ravel() for grid in np.meshgrid(*axes.values())]
        rows = np.tile(row, (len(columns[0]), 1))
        rows[:, list(axes)] = np.column_stack(columns)
        return self._space.canonical(rows)

    def _positions(self, i: int, values: Floats) -> list[float]:
        parameter = self._space.parameters[i]
        is_choice = isinstance(parameter, Categorical)
        return (values if is_choice else parameter.from_numbers(values)).tolist()  # type: ignore[union-attr]


def _errors(designs: Designs, j: int) -> Floats:
    """From the intervals. A design without one gets the usual error of a lone sample."""
    errors = designs.margins[:, j] / 2
    if not (shown := np.isfinite(errors)).any():
        return np.zeros(len(errors))
    return np.where(shown, errors, np.median((errors * np.sqrt(designs.samples))[shown]))


def _sample(on_front: Bools) -> tuple[Ints, Bools]:
    """The rows to use, and which of those to spare for a test: none, unless there are many."""
    if len(on_front) < _MOST_FITTED + _FEWEST_SPARE:
        return np.arange(len(on_front)), np.zeros(len(on_front), dtype=bool)
    order = np.random.default_rng(0).permutation(len(on_front))
    spare, rest = np.split(order, [min(len(order) - _MOST_FITTED, _MOST_FITTED)])
    best = rest[on_front[rest]][: _MOST_FITTED // 2]
    others = rest[~np.isin(rest, best)][: _MOST_FITTED - len(best)]
    rows = np.sort(np.concatenate([spare, best, others]))
    return rows, np.isin(rows, spare)


def _scale(on_front: Floats, everywhere: Floats) -> float:
    """An output's spread: between its quartiles, or along the front if that is less."""
    low, high = np.quantile(everywhere, [0.25, 0.75])
    spreads = [high - low, np.ptp(on_front) if len(on_front) >= 5 else 0]
    return float(min((each for each in spreads if each > 0), default=np.ptp(everywhere) or 1))


def _rounded(moments: Floats) -> Floats:
    """To far less than the eye can see of each output's range, which keeps a report small."""
    for output in moments.transpose(1, 0, 2):
        means = output[0][np.isfinite(output[0])]
        if len(means) and 1e-15 < (width := np.ptp(means)) < 1e15:
            output[:] = output.round(6 - math.ceil(math.log10(width)))
    return moments


def _listed(table: Floats) -> list[list[float | None]]:
    return [[value if math.isfinite(value) else None for value in row] for row in table.tolist()]
