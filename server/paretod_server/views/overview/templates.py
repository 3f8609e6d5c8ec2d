"""The Plotly figures of the dashboard, the report and notebooks, as templates without designs.

A trace's `meta` says what belongs in it: a `group` of designs, at `most` so many, and the
quantities for "x", "y" and "colour", or else the `axes` of parallel coordinates. Each point has its
design's number and its first outputs, then their intervals, as `customdata`. `filled` puts the
designs in. The page does that for itself,
since its selection and its axes change in the browser.
"""

import math
from copy import deepcopy
from typing import Any

from paretod_server.studies.definitions.definition import Definition
from paretod_server.views.overview.figures import spread
from paretod_server.views.overview.quantities import (
    AXIS,
    Quantity,
    aside,
    cells,
    plain,
    shown,
    word,
)

Figure = dict[str, Any]

BLUE = "#1f63b5"
MOST_PANELS, _MOST_AXES, _MOST_HOVERED = 12, 24, 12
# From back to front: colour, symbol, size, and how many are drawn as lines.
_GROUPS = {
    "unselected": ("#dde1e7", "circle", 5, 60),
    "infeasible": ("#d1495b", "x-thin", 6, 60),
    "outside": ("#8458b3", "diamond-open", 7, 60),
    "dominated": ("#9aa5b4", "circle", 6, 60),
    "front": (BLUE, "circle", 9, 150),
    "baseline": ("#00838f", "triangle-up-open", 19, 1),
    "choices": ("#e07b00", "circle-open", 18, 10),
    "weighted": ("#2a8a5c", "star", 13, 1),
    "picked": ("#1c2430", "square-open", 24, 1),
}
_OUTLINES = {"infeasible": 1.2, "outside": 1.2, "baseline": 2.5, "choices": 2.5, "picked": 1.5}
_LAYOUT = {
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2430"},
    "margin": {"l": 50, "r": 16, "t": 30, "b": 40},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemsizing": "constant"},
    "hovermode": "closest",
    "paper_bgcolor": "#fff",
    "plot_bgcolor": "#fff",
}


class Templates:
    def __init__(
        self, quantities: list[Quantity], leading: list[int], definition: Definition
    ) -> None:
        """`leading` are the quantities of the parameters that can vary, the weightiest first."""
        self._quantities, self._leading = quantities, leading
        self._estimated = (task := definition.task).estimated
        doubtful = " or less sure" if task.modelled else " or unconfirmed" * task.noisy
        self._objectives = self._of("objective")
        self._judged = self._objectives + self._of("constraint")
        single = len(self._objectives) == 1
        self.names = {
            "unselected": "not selected",
            "infeasible": "infeasible",
            "outside": "outside the space",
            "dominated": "feasible" if single else "dominated" + doubtful,
            "front": "best" if single else "front",
            "choices": "choices",
            "weighted": "your weights",
            "picked": "in view",
        } | ({"baseline": "baseline"} if definition.baseline else {})
        outputs = min(len(quantities) - self._objectives[0], _MOST_HOVERED)
        lines = [
            f"{quantities[q].short(40)}: %{{customdata[{place}]:.{quantities[q].digits}~g}}"
            + f"%{{customdata[{outputs + place}]}}" * self._estimated
            for place, q in enumerate(self._judged[:_MOST_HOVERED], 1)
        ]
        self._hover = "<br>".join(["Design %{customdata[0]}", *lines]) + "<extra></extra>"

    def scatter(self) -> Figure:
        x, y, *rest = self._objectives if len(self._objectives) > 1 else [0, *self._objectives]
        traces = [self._markers(group, x, y, 1500) for group in self._groups()]
        for trace in traces:
            if trace["meta"]["group"] == "front" and rest:
                title = {"text": self._quantities[rest[0]].axis["title"]["text"], "side": "right"}
                bar = {"title": title, "thickness": 10, "outlinewidth": 0, "exponentformat": "e"}
                trace["marker"] |= {"colorscale": "Viridis", "colorbar": bar}
                trace["meta"]["colour"] = rest[0]
        across, up = self._quantities[x], self._quantities[y]
        shapes = across.shapes("x") + up.shapes("y")
        return _figure(
            traces, height=480, showlegend=True, xaxis=across.axis, yaxis=up.axis, shapes=shapes
        )

    def parallel(self) -> Figure:
        """Lines, since Plotly's own parallel coordinates need WebGL and cannot be clicked."""
        outputs = self._judged[: max(len(self._objectives), _MOST_AXES // 2)]
        axes = outputs + sorted(self._leading[: min(MOST_PANELS, _MOST_AXES - len(outputs))])
        traces = []
        for group in self._groups():
            colour, _, _, most = _GROUPS[group]
            bold = group in ("baseline", "choices", "weighted", "picked")
            opacity = {"front": 0.65, "outside": 0.5, "dominated": 0.4, "infeasible": 0.2}
            trace = self._trace(group, axes=axes, most=most) | {
                "mode": "lines+markers" + "+text" * (group == "choices"),
                "textposition": "middle left",
                "opacity": opacity.get(group, 1),
                "line": {"color": colour, "width": 2.5 if bold else 1},
                "marker": {"size": 6 if bold else 3, "color": colour},
            }
            traces.append(trace)
        notes, shapes = [], []
        for x, quantity in enumerate(self._quantities[q] for q in axes):
            for y, text in _marks(quantity):
                edge = {"yshift": 0 if 0 < y < 1 else 13 if y else -13, "bgcolor": "white"}
                notes.append({"x": x, "y": y, "text": text, "showarrow": False} | edge)
            for shape in quantity.shapes("y"):
                if quantity.kind != "parameter":
                    y = _height(quantity, shape["y0"]) or 0
                    across = {"xref": "x", "x0": x - 0.12, "x1": x + 0.12, "y0": y, "y1": y}
                    shapes.append(shape | across | {"layer": "above", "line": _solid(shape)})
        still = {"zeroline": False, "fixedrange": True}
        return _figure(
            traces,
            height=380,
            showlegend=True,
            margin={"l": 10, "r": 10, "t": 30, "b": 40},
            annotations=notes,
            shapes=shapes,
            xaxis=AXIS
            | still
            | {
                "tickvals": list(range(len(axes))),
                "ticktext": [_caption(self._quantities[q]) for q in axes],
                "tickangle": 0,
                "gridcolor": "#8a94a3",
                "range": [-0.5, len(axes) - 0.5],
            },
            yaxis=still | {"range": [-0.12, 1.12], "showticklabels": False, "showgrid": False},
        )

    def parameters(self, rules: list[list[str]]) -> Figure:
        """Each parameter along the front, under its rule; or the one objective against each."""
        first, single = self._objectives[0], len(self._objectives) == 1
        off_front = () if single else ("infeasible", "outside", "dominated")
        groups = [group for group in self._groups() if group not in off_front]
        shown_parameters = sorted(self._leading[:MOST_PANELS])
        traces, layout = [], dict[str, Any](shapes=[], annotations=[])
        for place, q in enumerate(shown_parameters, 1):
            panel, (x, y) = str(place) * (place > 1), (q, first) if single else (first, q)
            for group in groups:
                trace = self._markers(group, x, y, 200, 0.7)
                traces.append(trace | {"xaxis": f"x{panel}", "yaxis": f"y{panel}"})
            for letter, quantity in (("x", self._quantities[x]), ("y", self._quantities[y])):
                text = quantity.short(26 if letter == "x" else 20)
                title = {"text": text, "font": {"size": 12}, "standoff": 4}
                layout[f"{letter}axis{panel}"] = quantity.axis | {"title": title, "nticks": 5}
                layout["shapes"] += quantity.shapes(letter, panel)
            if not single:
                layout["annotations"].append(
                    {"text": plain(rules[0][q - 1], 40), "x": 0.5, "y": 1, "yanchor": "bottom"}
                    | {"xref": f"x{panel} domain", "yref": f"y{panel} domain", "showarrow": False}
                )
        rows = math.ceil(len(shown_parameters) / 3) or 1
        columns = math.ceil(len(shown_parameters) / rows) or 1
        grid = {"rows": rows, "columns": columns, "pattern": "independent"}
        grid |= {"xgap": 0.25, "ygap": 0.38}
        return _figure(traces, height=20 + 230 * rows, showlegend=False, grid=grid, **layout)

    def progress(self, progress: dict[str, Any] | None) -> Figure:
        if not progress:
            return _figure([])
        counts, up = progress["evaluations"], AXIS | {"rangemode": "nonnegative"}
        if "best" in progress:
            objective, values = self._quantities[self._objectives[0]], progress["best"]
            title = objective.short(28) + aside("the best so far")
            up, shapes = AXIS, objective.shapes("y")
        else:
            known = math.isfinite(progress["value"])
            values = [share * (progress["value"] if known else 1) for share in progress["shares"]]
            title, shapes = "hypervolume" if known else "share of the hypervolume", []
        trace = {
            "type": "scatter",
            "x": counts,
            "y": values,
            "mode": "lines" if len(counts) > 12 else "lines+markers",
            "line": {"color": BLUE, "shape": "hv"},
            "hovertemplate": "%{y:.5~g} after %{x}<extra></extra>",
        }
        across = {"tickformat": ",d", "rangemode": "tozero", "title": {"text": "evaluations"}}
        return _figure(
            [trace],
            height=280,
            margin={"l": 50, "r": 16, "t": 10, "b": 40},
            shapes=shapes,
            xaxis=AXIS | across | ({"dtick": 1} if counts[-1] < 8 else {}),
            yaxis=up | {"title": {"text": title, "standoff": 8}},
        )

    def importance(self, importances: list[dict[str, Any] | None]) -> Figure:
        fitted = {q: found for q, found in zip(self._objectives, importances, strict=True) if found}
        if not fitted or not (rows := self._leading[:MOST_PANELS]):
            return _figure([])
        shares = [[found["shares"][q - 1] for found in fitted.values()] for q in rows]
        trace = {
            "type": "heatmap",
            "z": shares,
            "text": [[f"{share:.0%}" for share in row] for row in shares],
            "texttemplate": "%{text}",
            "hoverinfo": "none",
            "showscale": False,
            "colorscale": [[0, "#f4f7fc"], [1, BLUE]],
        } | {"zmin": 0, "zmax": 1, "xgap": 2, "ygap": 2}

        def ticks(listed: list[int], most: int) -> dict[str, Any]:
            names = [plain(self._quantities[q].name, most) for q in listed]
            bare = {"showgrid": False, "ticks": "", "fixedrange": True, "ticklabelstandoff": 4}
            return AXIS | bare | {"tickvals": list(range(len(names))), "ticktext": names}

        return _figure(
            [trace],
            height=min(70 + 45 * len(rows), 340),
            margin={"l": 10, "r": 10, "t": 30, "b": 6},
            xaxis=ticks(list(fitted), 14) | {"side": "top", "ticklabeloverflow": "allow"},
            yaxis=ticks(rows, 24) | {"autorange": "reversed"},
        )

    def filled(self, template: Figure, groups: dict[str, Any]) -> Figure:
        """Each group has its `total`, and a sample of its `designs`."""
        traces = []
        for trace in deepcopy(template["data"]):
            if not (meta := trace.pop("meta", None)):
                traces.append(trace)
            elif (group := groups.get(meta["group"])) and group["total"]:
                designs = [group["designs"][i] for i in spread(len(group["designs"]), meta["most"])]
                if len(designs) < group["total"]:
                    trace["name"] += f" ({len(designs):,} of {group['total']:,})"
                traces.append(self._with_designs(trace, meta, designs))
        return template | {"data": traces}

    def _with_designs(
        self, trace: dict[str, Any], meta: dict[str, Any], designs: list[dict[str, Any]]
    ) -> dict[str, Any]:
        hovered = list(map(_hovered, designs))
        ranks = [str(rank) * (meta["group"] == "choices") for rank in range(1, len(designs) + 1)]
        rows = list(map(cells, designs))

        def positions(q: int) -> list[float | None]:
            return [self._quantities[q].position(row[q]) for row in rows]

        if axes := meta.get("axes"):
            columns = [[_height(self._quantities[q], at) for at in positions(q)] for q in axes]
            return trace | {
                "x": [*range(len(axes)), None] * len(designs),
                "y": [height for line in zip(*columns, strict=True) for height in (*line, None)],
                "customdata": [each for each in hovered for _ in range(len(axes) + 1)],
                "text": [text for rank in ranks for text in (f"{rank} ", *[""] * len(axes))],
            }
        for letter in "xy":
            trace[letter] = positions(q := meta[letter])
            if bars := trace.get(f"error_{letter}"):
                trace[f"error_{letter}"] = bars | {"array": [_margin(d, q) for d in designs]}
        if "colour" in meta and len(designs) > 1:
            trace["marker"]["color"] = positions(meta["colour"])
        else:
            trace["marker"].pop("colorbar", None)
        trace["marker"]["size"] *= 0.6 if len(designs) > 200 else 1
        return trace | {"customdata": hovered, "text": ranks}

    def _of(self, kind: str) -> list[int]:
        return [q for q, quantity in enumerate(self._quantities) if quantity.kind == kind]

    def _groups(self) -> list[str]:
        left_out = () if len(self._objectives) > 1 else ("choices", "weighted")
        return [group for group in _GROUPS if group in self.names and group not in left_out]

    def _trace(self, group: str, **meta: Any) -> dict[str, Any]:
        return {
            "type": "scatter",
            "name": self.names[group],
            "meta": {"group": group, **meta},
            "hovertemplate": self._hover,
            "showlegend": group != "unselected",
            "textfont": {"color": "#a85a00", "size": 14},
        }

    def _markers(self, group: str, x: int, y: int, most: int, scale: float = 1) -> dict[str, Any]:
        colour, symbol, size, _ = _GROUPS[group]
        width = _OUTLINES.get(group, 0)
        marker = {"color": colour, "symbol": symbol, "size": size * scale}
        bars = {"color": "#7fa6d6", "thickness": 1, "width": 0}
        intervals = (
            {"error_x": bars, "error_y": bars}
            if group in ("front", "baseline") and self._estimated
            else {}
        )
        return (
            self._trace(group, x=x, y=y, most=most)
            | intervals
            | {
                "mode": "markers" + "+text" * (group == "choices" and scale == 1),
                "textposition": "top right",
                "cliponaxis": group != "choices",
                "marker": marker | {"line": {"color": colour, "width": width}},
            }
        )


def captioned(figure: Figure, caption: str) -> Figure:
    """For a figure that is shown without the page round it."""
    if not caption:
        return figure
    title = {"text": plain(caption, 120), "font": {"size": 13}, "y": 1, "yanchor": "top"}
    margin = figure["layout"]["margin"]
    more = {"title": title | {"pad": {"t": 8}}, "margin": margin | {"t": margin["t"] + 30}}
    return figure | {"layout": figure["layout"] | more}


def _figure(traces: list[dict[str, Any]], **layout: Any) -> Figure:
    return {"data": traces, "layout": _LAYOUT | layout}


def _height(quantity: Quantity, at: float | None) -> float | None:
    """On an axis of the parallel coordinates. A distant value stops just past the end."""
    if at is None or (quantity.log and at <= 0):
        return None
    low, high, own = (math.log(v) if quantity.log else v / 2 for v in (*quantity.span, at))
    return min(max((own - low) / (high - low) if high > low else 0.5, -0.03), 1.03)


def _margin(design: dict[str, Any], q: int) -> float:
    j = q - 1 - len(design["params"])
    return float(design["margins"][j]) if j >= 0 and design["margins"] else 0


def _hovered(design: dict[str, Any]) -> list[Any]:
    intervals = (f" ± {shown(m, 2)}" if m else "" for m in design["margins"][:_MOST_HOVERED])
    return [design["id"], *design["values"][:_MOST_HOVERED], *intervals]


def _marks(quantity: Quantity) -> list[tuple[float, str]]:
    if quantity.choices is None:
        return [(y, shown(at, quantity.digits - 2)) for y, at in enumerate(quantity.span)]
    marked = range(0, len(quantity.choices), math.ceil(len(quantity.choices) / 8) or 1)
    return [(_height(quantity, i) or 0, plain(word(quantity.choices[i]), 12)) for i in marked]


def _caption(quantity: Quantity) -> str:
    arrow = {"lower is better": " ↓", "higher is better": " ↑"}.get(quantity.goal, "")
    name = plain(quantity.name, 11) + arrow
    name = name if quantity.kind == "parameter" else f"<b>{name}</b>"
    return name + f"<br>[{plain(quantity.unit, 12)}]" * bool(quantity.unit)


def _solid(shape: dict[str, Any]) -> dict[str, Any]:
    return shape["line"] | {"dash": "solid", "width": 3}
