"""Twelve fair sites for a depot that eight towns each want close by, by `age`: python depot.py"""

import math

import paretod

TOWNS = {
    f"town_{i}": (10 * math.cos(i * math.pi / 4), 10 * math.sin(i * math.pi / 4)) for i in range(8)
}

with paretod.local() as client:
    study = client.create_study(
        {
            "name": "depot",
            "budget": 1500,
            "seed": 1,
            "parameters": {axis: {"low": -100, "high": 100} for axis in ("east_km", "north_km")},
            "objectives": dict.fromkeys(TOWNS, "minimize"),
            "algorithm": {"name": "age", "population": 12, "scaling": "none"},
        }
    )
    while trials := study.ask(count=12):
        study.tell_many(
            (
                trial,
                {town: math.dist(place, [*trial.params.values()]) for town, place in TOWNS.items()},
            )
            for trial in trials
        )
    within = study.status().figures["approximation"]
    print(f"For any site tried, one of these is at most {within:.1f} km worse for every town:")
    for design in study.population():
        print("{east_km:6.1f} east {north_km:6.1f} north".format(**design.params))
