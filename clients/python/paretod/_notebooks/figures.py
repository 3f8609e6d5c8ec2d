"""The dashboard's figures, for Plotly in Python. A report has them ready to show."""

from typing import Any

from paretod._errors import Error, InvalidInput, suggest
from paretod._notebooks import reports
from paretod._transport.link import Link
from paretod._values import checks as check

KINDS = ("front", "parallel", "parameters", "progress", "importance")


def plot(link: Link, kind: str) -> Any:
    if check.text("kind", kind) not in KINDS:
        raise InvalidInput(f"kind: there is no plot {kind!r}; {suggest(kind, KINDS)}")
    try:
        from plotly.graph_objects import Figure
    except ImportError:
        raise Error("plot needs Plotly: pip install plotly") from None
    overview = reports.overview(link)
    if "drawn" not in overview:
        raise Error("the server is too old to give plots; upgrade it, or use report")
    if kind == "front":
        kind = "scatter" if len(overview["maximized"]) <= 3 else "parallel"
    figure = overview["drawn"][kind]
    # Without a template, Plotly's own would change the dashboard's look.
    return Figure(figure["data"], figure["layout"] | {"template": "none"})
