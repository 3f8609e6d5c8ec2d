"""The dashboard's figures, for Plotly in Python.

The server makes each figure but for the designs in it, and a trace's `meta` says which those are.
They are filled in here as the dashboard's `figures.js` does it.
"""

import math
from typing import Any

from paretod._errors import Error, InvalidInput, suggest
from paretod._notebooks import reports
from paretod._transport.link import Link
from paretod._values import checks as check

KINDS = ("front", "parallel", "parameters", "progress", "importance")

Listed = dict[str, Any]  # a design, a quantity or a trace, as the report has it


def plot(link: Link, kind: str) -> Any:
    if check.text("kind", kind) not in KINDS:
        raise InvalidInput(f"kind: there is no plot {kind!r}; {suggest(kind, KINDS)}")
    try:
        from plotly.graph_objects import Figure
    except ImportError:
        raise Error("plot needs Plotly: pip install plotly") from None
    overview = reports.overview(link)
    if "templates" not in (plots := overview["plots"]):
        raise Error("the server is too old to give plots; upgrade it, or use report")
    if kind == "front":
        kind = "scatter" if len(overview["maximized"]) <= 3 else "parallel"
    choices = plots["choices"][plots["preference"]]
    groups = plots["points"] | {"choices": {"total": len(choices), "designs": choices}}
    template, traces = plots["templates"][kind], []
    for trace in template["data"]:
        if not (meta := trace.pop("meta", None)):
            traces.append(trace)
        elif (group := groups.get(meta["group"])) and group["total"]:
            traces.append(_filled(trace, meta, group, plots["quantities"]))
    # Without a template, Plotly's own would change the dashboard's look.
    return Figure(traces, template["layout"] | {"template": "none"})


def _filled(trace: Listed, meta: Listed, group: Listed, quantities: list[Listed]) -> Listed:
    designs = _thinned(group["designs"], meta["most"])
    if len(designs) < group["total"]:
        trace["name"] += f" ({len(designs):,} of {group['total']:,})"
    hovered = [[design["id"], *design["values"][:12]] for design in designs]
    ranks = [str(rank) * (meta["group"] == "choices") for rank in range(1, len(designs) + 1)]

    def positions(q: int) -> list[float | None]:
        return [_position(design, q, quantities[q]) for design in designs]

    if axes := meta.get("axes"):
        columns = [[_height(quantities[q], at) for at in positions(q)] for q in axes]
        return trace | {
            "x": [*range(len(axes)), None] * len(designs),
            "y": [height for line in zip(*columns, strict=True) for height in (*line, None)],
            "customdata": [each for each in hovered for _ in range(len(axes) + 1)],
            "text": [text for rank in ranks for text in (f"{rank} ", *[""] * len(axes))],
        }
    for letter in "xy":
        trace[letter] = positions(meta[letter])
        if bars := trace.get(f"error_{letter}"):
            trace[f"error_{letter}"] = bars | {"array": [_margin(d, meta[letter]) for d in designs]}
    if "colour" in meta and len(designs) > 1:
        trace["marker"]["color"] = positions(meta["colour"])
    else:
        trace["marker"].pop("colorbar", None)
    trace["marker"]["size"] *= 0.6 if len(designs) > 200 else 1
    return trace | {"customdata": hovered, "text": ranks}


def _thinned(designs: list[Listed], most: int) -> list[Listed]:
    if len(designs) <= most:
        return designs
    return [designs[int(i * (len(designs) - 1) / (most - 1) + 0.5)] for i in range(most)]


def _position(design: Listed, q: int, quantity: Listed) -> float | None:
    value = [design["id"], *design["params"], *design["values"]][q]
    if quantity["choices"] is None:
        return value if type(value) in (int, float) else None
    keys = [(choice, type(choice) is bool) for choice in quantity["choices"]]  # 1 is not true
    return keys.index(key) if (key := (value, type(value) is bool)) in keys else None


def _margin(design: Listed, q: int) -> float:
    j = q - 1 - len(design["params"])
    margin = design["margins"][j] if j >= 0 and design["margins"] else 0
    return 0 if isinstance(margin, str) else margin


def _height(quantity: Listed, at: float | None) -> float | None:
    """On an axis of the parallel coordinates. A distant value stops just past the end."""
    if at is None or (quantity["log"] and at <= 0):
        return None
    low, high, own = (math.log(v) if quantity["log"] else v / 2 for v in (*quantity["span"], at))
    return min(max((own - low) / (high - low) if high > low else 0.5, -0.03), 1.03)
