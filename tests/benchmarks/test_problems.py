import numpy as np
import pytest
from pymoo.problems import get_problem

from benchmarks.problems import engineering
from benchmarks.problems.dtlz import dtlz
from benchmarks.problems.lz import lz
from benchmarks.problems.wfg import wfg
from benchmarks.problems.zdt import zdt

CASES = [
    *((zdt(n, 7), {"n_var": 7}) for n in (1, 2, 3, 4, 6)),
    *((dtlz(n, 9, m), {"n_var": 9, "n_obj": m}) for n in range(1, 8) for m in (2, 3, 6)),
    *(
        (wfg(n, 12, m, 6), {"n_var": 12, "n_obj": m, "k": 6})
        for n in range(1, 10)
        for m in (2, 3, 4)
    ),
]


def inside(problem):
    return np.random.default_rng(0).uniform(problem.low, problem.high, (200, len(problem.low)))


@pytest.mark.parametrize(
    ("problem", "size"), CASES, ids=[f"{p.name}-{p.objectives}" for p, _ in CASES]
)
def test_values_agree_with_pymoo(problem, size):
    peer = get_problem(problem.name, **size)
    assert (problem.low.tolist(), problem.high.tolist()) == (peer.xl.tolist(), peer.xu.tolist())
    assert problem.evaluate(inside(problem)) == pytest.approx(peer.evaluate(inside(problem)))


def test_the_welded_beam_agrees_with_pymoo():
    x = inside(engineering.welded_beam())
    expected = np.hstack(get_problem("welded_beam").evaluate(x))
    assert engineering.welded_beam().evaluate(x) == pytest.approx(expected)


def test_fronts_lie_where_the_closed_forms_say():
    assert np.linalg.norm(dtlz(2, 6, 3).front(500), axis=1) == pytest.approx(1)
    assert dtlz(1, 6, 3).front(500).sum(axis=1) == pytest.approx(0.5)
    assert np.linalg.norm(wfg(4, 6, 2, 2).front(500) / [2, 4], axis=1) == pytest.approx(1)
    assert zdt(3).front().min(axis=0) == pytest.approx([0, -0.77337], abs=1e-4)


LZ_VALUES = {
    1: [0.67185531, 1.35017843],
    2: [2.80305305, 3.69882699],
    3: [0.86829195, 1.52363723],
    4: [0.72711050, 1.52363723],
    5: [0.84209497, 1.49926005],
    6: [1.93448735, 0.80011816, 0.76684060],
    7: [5.47617364, 5.04521653],
    8: [3.37975564, 4.17863559],
    9: [2.80305305, 3.99207387],
}


@pytest.mark.parametrize("number", LZ_VALUES)
def test_lz_agrees_with_a_separate_transcription(number):
    assert lz(number, 10).evaluate(np.arange(1, 11)[None] / 11)[0] == pytest.approx(
        LZ_VALUES[number]
    )
