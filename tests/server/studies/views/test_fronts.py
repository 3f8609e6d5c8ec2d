import random
import statistics

import moocore
import pytest

import paretod
from paretod.v1 import paretod_pb2 as pb
from tests.studies import plane

OBJECTIVES = {"f": "minimise", "g": "maximise"}


def test_the_front_agrees_with_brute_force_through_repeats_and_withdrawals(client):
    study = client.create_study(
        plane(objectives=OBJECTIVES, constraints={"c": {"min": 1, "max": 8}})
    )
    dice, told = random.Random(0), {}
    for _ in range(150):
        if told and dice.random() < 0.15:
            study.withdraw(trial := dice.choice(sorted(told)))
            del told[trial]
        else:
            x, values = dice.randrange(80) / 80, {name: dice.randrange(10) for name in "fgc"}
            if (receipt := study.add({"x": x, "y": 0}, values)).disposition == "accepted":
                told[receipt.trial_id] = x, values
        means = {
            x: [
                round(statistics.fmean(v[name] for at, v in told.values() if at == x), 9)
                for name in "fgc"
            ]
            for x, _ in told.values()
        }
        feasible = {x: (f, g) for x, (f, g, c) in means.items() if 1 <= c <= 8}
        best = [
            x
            for x, (f, g) in feasible.items()
            if not any(a <= f and b >= g and (a, b) != (f, g) for a, b in feasible.values())
        ]
        assert sorted(design.params["x"] for design in study.front()) == sorted(best)


def test_the_hypervolume_states_its_reference(client):
    study = client.create_study(
        plane(objectives=OBJECTIVES | {"f": {"goal": "minimize", "reference": 4}})
    )
    assert (study.front(), study.front().hypervolume) == ([], None)
    points = [(3, 30), (1, 10), (2, 25)]
    study.add_many([({"x": f / 10, "y": 0}, {"f": f, "g": g}) for f, g in points])
    front = study.front()
    assert [design.values["f"] for design in front] == [1, 2, 3]
    assert (front.reference, front.estimated) == ({"f": 4, "g": 8}, False)
    assert front.hypervolume == pytest.approx(
        moocore.hypervolume(points, [4, 8], maximise=[False, True])
    )
    assert study.front(reference={"g": 0}).hypervolume == pytest.approx(10 + 25 + 30)
    with pytest.raises(paretod.InvalidInput, match=r"reference\.G"):
        study.front(reference={"G": 0})


def test_with_nothing_feasible_the_least_violating_are_shown_apart(client):
    study = client.create_study(plane(constraints={"g": {"max": 0}}))
    study.add_many([({"x": g / 10, "y": 0}, {"f": -g, "g": g}) for g in (9, 2, 7, 1, 8, 3, 4)])
    front = study.front()
    assert (front, front.hypervolume) == ([], None)
    assert [design.values["g"] for design in front.least_violating] == [1, 2, 3, 4, 7]


def test_all_pages_show_the_front_as_it_was_at_the_first(client, stub):
    study = client.create_study(plane())
    study.add_many([({"x": i / 10, "y": 0}, {"f": i, "g": -i}) for i in range(10)])
    request, seen = pb.GetFrontRequest(study=study.name, page_size=3), []
    while True:
        reply = stub.GetFront(request)
        seen += [design.values["f"] for design in reply.designs]
        if not (token := reply.next_page_token):
            break
        request.page_token = token
        study.withdraw(len(seen) + 1)
        for i in range(6):
            study.add({"x": len(seen) / 10, "y": (i + 1) / 10}, {"f": -1, "g": -99})
            study.front()
    assert seen == list(range(10))
