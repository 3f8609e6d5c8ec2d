"""A repeat under noise: how often it raises a false alarm, and what it can see."""

import random
from types import SimpleNamespace

from paretod._runner.changes.comparison import Comparison, Expected


def comparison(values, errors=None):
    """Of the first design, given each design's values of f."""
    trials = [
        SimpleNamespace(design_id=i, values={"f": f, "seconds": 1}, context={}, errors=errors or {})
        for i, each in enumerate(values)
        for f in each
    ]
    return Comparison(trials[0], trials, ["f"])


def share_found(shift, visits, repeats):
    rng, found = random.Random(1), 0
    for _ in range(500):
        known = comparison([[rng.gauss(10 * i, 1) for _ in range(visits)] for i in range(5)])
        new = [{"f": rng.gauss(shift, 1)} for _ in range(repeats)]
        found += known.roughly(new, True, []).differs
    return found / 500


def test_noise_alone_seldom_passes_for_a_change_and_a_large_change_is_seen():
    assert share_found(0, visits=3, repeats=1) < 0.01 > share_found(0, visits=1, repeats=3)
    assert share_found(10, visits=3, repeats=1) > 0.95 < share_found(30, visits=1, repeats=3)


def test_the_same_under_noise_says_what_it_could_hide():
    told = comparison([[5], [9]], errors={"f": 0.1})
    differs, evidence = told.roughly([{"f": 5.1}], True, [])
    assert (told.knows_noise, differs) == (True, False)
    assert evidence.endswith("thin evidence: it could hide a change of 0.52 in f")


def test_rounding_and_a_recorded_output_are_no_change_but_a_small_one_on_an_offset_is():
    assert not comparison([[1], [2]]).exactly({"f": 1 + 1e-9}).differs
    assert comparison([[1e9], [1e9 + 2]]).exactly({"f": 1e9 + 1}).differs
    differs, evidence = comparison([[1], [2]]).exactly({"f": 1, "seconds": 2})
    assert (differs, "seconds goes from 1 to 2" in evidence) == (False, True)


def test_in_another_context_it_is_held_to_the_models_and_without_them_differs():
    known, model = comparison([[1], [9]]), Expected({"f": 3}, {"f": 0.1})
    assert [known.roughly([{"f": f}], False, [model]).differs for f in (3.2, 1)] == [False, True]
    assert known.roughly([{"f": 1.1}], False, [Expected({}, {})]).differs
