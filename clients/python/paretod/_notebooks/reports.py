"""A study's report: the dashboard's page with its data inside."""

import gzip
import json
import os
from pathlib import Path
from typing import Any

from paretod._errors import InvalidInput
from paretod._text.saving import write_file
from paretod._transport.link import Link
from paretod._values import checks as check

_DATA = b'<script id="overview" type="application/json">'


def destination(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise check.wrong("path", "a file's path", path)
    if (file := Path(path).expanduser()).suffix.lower() not in (".html", ".htm"):
        raise InvalidInput(f"{file}: needs to end in .html")
    return file


def write(link: Link, file: Path) -> Path:
    write_file(file, _page(link))
    return file.absolute()


def overview(link: Link) -> dict[str, Any]:
    """What the page is drawn from."""
    return json.loads(_page(link).partition(_DATA)[2].partition(b"</script>")[0])


def _page(link: Link) -> bytes:
    return gzip.decompress(link.call("GetReport").gzipped_html)
