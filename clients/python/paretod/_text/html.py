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
    held = compared(listed)
    rows = [
        [
            design.id,
            *(design.params.get(name, "") for name in parameters),
            *(estimate(design, name) for name in outputs),
            *(cells[row] for cells in held.values()),
            *(cell(design) for cell in further.values()),
        ]
        for row, design in enumerate(listed)
    ]
    return table(["design", *headings, *held, *further], rows, caption)


def estimate(design: Any, name: str) -> object:
    """A value, with half its interval if it has one."""
    if name not in design.intervals:
        return design.values.get(name, "")
    return _with_interval(design.values[name], design.intervals[name])


def compared(listed: Sequence[Any]) -> dict[str, list[object]]:
    """By heading, what each design held to a limit, where that is not the value that is shown."""
    columns: dict[str, list[object]] = {}
    for row, design in enumerate(listed):
        for name, held in design.compared.items():
            cells = columns.setdefault(f"{name}'s {held.estimator} (limited)", [""] * len(listed))
            cells[row] = _with_interval(held.value, held.interval) if held.interval else held.value
    return columns


def _with_interval(value: float, interval: tuple[float, float]) -> str:
    return f"{value:.5g} ± {(interval[1] - interval[0]) / 2:.2g}"
