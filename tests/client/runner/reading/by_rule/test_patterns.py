import threading
import time

import pytest

from paretod._runner.reading.by_rule import patterns


def test_a_pattern_takes_its_last_match_and_mixes_with_lines(read):
    found = read("dp: 9 Pa\ndp: 0.25 kPa\ng 1", f=r"dp: (\S+)")
    assert (found.values, found.units) == ({"f": 0.25, "g": 1}, {"f": "kPa"})
    assert found.sources["f"].line == 2
    assert "matches nothing" in read("g 1", f=r"dp: (\S+)").failure


def test_a_match_may_span_lines_and_the_blocks_of_a_long_file(read):
    text = "start\n" + "log line\n" * 300_000 + "end\n\n 1.5 x 10^3\n" + "later\n" * 300_000
    found = read(text, ["f"], f=r"(?s)\Astart.*end\s+(\S+)")
    assert (found.values, found.sources["f"].line) == ({"f": 1500}, 300_004)


@pytest.mark.parametrize(
    ("pattern", "line"),
    [
        (r"dp = (\d+\.\d+)", "dp = 1.5e-3"),
        (r"dp = (\d+)", "dp = 12.5"),
        (r"dp.*(\d+\.\d+)", "dp = 12.5"),
        (r"dp\D*([\d.]+)", "dp = -3.2"),
    ],
)
def test_a_pattern_that_takes_part_of_a_number_fails(read, pattern, line):
    assert "only a part of the number" in read(line, ["f"], f=pattern).failure


def test_a_factor_may_be_left_out_only_on_purpose(read):
    assert "leaves out the factor u" in read("p= 350.5u watts", ["f"], f=r"p= ([\d.]+)").failure
    assert read("p= 350.5u watts", ["f"], f=r"p= ([\d.]+)u").values == {"f": 350.5}


def test_a_pattern_takes_no_milliamps_for_megamps(read):
    assert "factor MA" in read("i= 10MA", ["f"], f=r"i= ([\d.]+)").failure


def test_a_sign_may_be_left_out_on_purpose(read):
    assert read("uz = -3.2", ["f"], f=r"uz = -(\S+)").values == {"f": 3.2}


def test_a_progress_bar_does_not_hold_a_pattern_up(read):
    text = "." * 150_000 + "\n12.5 kPa\n" + ".oO" * 50_000
    assert read(text, ["f"], f=r"(\S+) kPa").values == {"f": 12.5}


def test_an_endless_match_is_cut_short_and_lets_other_threads_run(read, monkeypatch):
    monkeypatch.setattr(patterns, "_SECONDS", -0.5)
    found = []
    matching = threading.Thread(
        target=lambda: found.append(read("1" * 60 + "!", ["f"], f=r"((?:1|11)+)$"))
    )
    matching.start()
    ticks = 0
    while matching.is_alive():
        ticks += 1
        time.sleep(0.005)
    assert "had not finished" in found[0].failure
    assert ticks > 10
