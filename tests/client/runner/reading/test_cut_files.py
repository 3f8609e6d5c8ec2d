"""Files that a full disk or a crash has cut at the end of a page."""

import pytest

PAGE = 4096
# Each has an earlier value of 7, and then one of 125.5.
LOGS = {
    "line": ("f = 7\nf = 125.5\n", {}),
    "unit": ("f = 7 mm\r\nf = 125.5 mm\r\n", {}),
    "below": ("f =\n\n   7\n\nf =\n\n   125.5\n", {}),
    "table": ("step,f\n1,7\n2,125.5\n", {}),
    "json": ('{"f": 7}\n{"f": 125.5}\n', {}),
    "pattern": ("force is 7\nforce is 125.5\n", {"f": r"force is (\S+)"}),
}


def at_a_page_end(text, encoding="utf-8", pages=1):
    width = len("\n".encode(encoding))
    return ("\n" * (pages * PAGE // width - len(text)) + text).encode(encoding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
@pytest.mark.parametrize("kind", LOGS)
def test_no_cut_gives_part_of_a_number_or_of_its_unit(read, kind, encoding):
    text, patterns = LOGS[kind]
    whole = read(at_a_page_end(text, encoding), ["f"], **patterns)
    assert (whole.values, whole.warnings) == ({"f": 125.5}, [])
    for end in range(text.index("125") + 1, len(text)):
        found = read(at_a_page_end(text[:end], encoding), ["f"], **patterns)
        as_whole = (found.values, found.units) == (whole.values, whole.units)
        assert found.failure or as_whole or (found.values == {"f": 7} and found.warnings), end


@pytest.mark.parametrize("pages", [1, 3, 300])
def test_the_failure_quotes_the_line_and_an_earlier_value_brings_a_warning(read, pages):
    found = read(at_a_page_end("g = 2\nf = 12", pages=pages))
    assert "f may be only a part of its number" in found.failure
    assert "'f = 12'" in found.failure
    found = read(at_a_page_end("g = 2\nf = 125\niterat", pages=pages))
    assert (found.values, found.failure) == ({"f": 125, "g": 2}, None)
    assert "out breaks off" in found.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        at_a_page_end("g = 2\nf = 12")[1:],
        at_a_page_end("g = 2\nf = 12\n"),
        at_a_page_end("g = 2\rf = 12\r"),
        at_a_page_end('{"f": 12, "g": 2}'),
    ],
    ids=["another size", "a line feed", "a carriage return", "a closed object"],
)
def test_a_whole_file_is_not_taken_to_be_cut(read, content):
    found = read(content)
    assert (found.values, found.warnings) == ({"f": 12, "g": 2}, [])
