"""The dashboard's page, and the report, which is that page with its data and scripts inside."""

import base64
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from string import Template

_STATIC = Path(__file__).with_name("static")
SCRIPTS = (
    *("plotly.js", "format.js", "selection.js", "figures.js", "plots.js", "designs.js"),
    *("baseline.js", "models.js", "circumstances.js", "curves.js", "tables.js", "dashboard.js"),
)


@cache
def script(name: str) -> str:
    if name != "plotly.js":
        return (_STATIC / name).read_text(encoding="utf-8")
    spec = find_spec("plotly")
    assert spec and spec.origin
    return (Path(spec.origin).parent / "package_data/plotly.min.js").read_text(encoding="utf-8")


def dashboard() -> str:
    return _page("'self'", "".join(f'<script src="static/{name}"></script>' for name in SCRIPTS))


def report(overview: str) -> str:
    # Within JSON a < can only be in text, where its escape means the same and closes no tag.
    data = overview.replace("<", "\\u003c")
    sources = [script(name).replace("\r\n", "\n") for name in SCRIPTS]
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in sources)
    return _page(
        " ".join(f"'sha256-{digest}'" for digest in digests),
        f'<script id="overview" type="application/json">{data}</script>'
        + "".join(f"<script>{source}</script>" for source in sources),
    )


def _page(allowed: str, scripts: str) -> str:
    page, style = (
        (_STATIC / name).read_text(encoding="utf-8") for name in ("page.html", "style.css")
    )
    return Template(page).substitute(allowed=allowed, style=style, scripts=scripts)
