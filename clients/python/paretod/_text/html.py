"""Tables for notebooks. Users' text is never read as markup or as mathematics."""

from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

from paretod._text.decoding import shown

_MOST_ROWS = 50


def table(headings: Sequence[str], rows: Sequence[Sequence[object]], caption: str = "") -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(shown(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    content = f"<table><thead>{line('th', headings)}</thead><tbody>{body}</tbody></table>"
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"{f'<p>{escape(caption)}</p>' if caption else ''}{content if rows else ''}</div>"
    )


def designs(
    listed: Sequence[Any],
    units: Mapping[str, str],
    caption: str,
    **further: Callable[[Any], object],
) -> str:
    """A long list shows rows spread evenly from its first to its last."""
    if (count := len(listed)) > _MOST_ROWS:
        listed = [listed[i * (count - 1) // (_MOST_ROWS - 1)] for i in range(_MOST_ROWS)]
        caption += f" {_MOST_ROWS} of them are shown, evenly spread."
    parameters = list(dict.fromkeys(name for design in listed for name in design.params))
    outputs = list(dict.fromkeys(name for design in listed for name in design.values))
    columns = [*parameters, *(f"result.{n}" if n in parameters else n for n in outputs)]
    headings = [f"{name} [{units[name]}]" if name in units else name for name in columns]
    rows = [
        [
            design.id,
            *(design.params.get(name, "") for name in parameters),
            *(estimate(design, name) for name in outputs),
            *(cell(design) for cell in further.values()),
        ]
        for design in listed
    ]
    return table(["design", *headings, *further], rows, caption)


def estimate(design: Any, name: str) -> object:
    """A value, with half its interval if it has one."""
    if name not in design.intervals:
        return design.values.get(name, "")
    low, high = design.intervals[name]
    return f"{design.values[name]:.5g} ± {(high - low) / 2:.2g}"
