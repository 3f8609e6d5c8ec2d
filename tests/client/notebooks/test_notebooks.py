import inspect
import math
import pickle
import subprocess
import sys
import uuid
from html.parser import HTMLParser

import pandas as pd
import pytest

import paretod
from paretod._definition import shape, study_file
from paretod.integrations import gest, optuna

ODD = "<img src=x onerror=alert(1)> & $a$"


class Page(HTMLParser):
    """What a browser would make of a display."""

    def __init__(self, shown):
        super().__init__()
        self.tags, self.rows, self.text = set(), [], ""
        self.feed(shown._repr_html_())

    def handle_starttag(self, tag, _):
        self.tags.add(tag)
        self.in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])
        if self.in_cell:
            self.rows[-1].append("")

    def handle_data(self, data):
        self.text += data
        if self.in_cell:
            self.rows[-1][-1] += data


def plate(**changes):
    return {
        "name": uuid.uuid4().hex,
        "budget": 10,
        "algorithm": "lhs",
        "parameters": {
            "width": {"low": 0, "high": 10, "unit": "mm"},
            "finish": {"choices": [ODD, "7"]},
            "ribs": {"type": "int", "low": 1, "high": 4, "when": "finish == '7'"},
        },
        "objectives": {"mass": {"goal": "minimize", "unit": "kg"}, "reach": "maximize"},
        "constraints": {"stress": {"max": 5}},
    } | changes


@pytest.fixture
def results():
    rows = [
        (1.0, ODD, None, 1.0, 1.0, 5.0),
        (0.1 + 0.2, "7", 3, 2.0, 4.0, 1.0),
        (3.0, ODD, None, 3.0, 3.0, 1.0),  # dominated
        (4.0, ODD, None, 0.5, 9.0, 5.1),  # over the limit
        (11.0, ODD, None, 0.5, 9.0, 1.0),  # outside
    ]
    columns = ["width", "finish", "ribs", "mass", "reach", "stress"]
    return pd.DataFrame(rows, columns=columns, index=list("abcde"))


@pytest.fixture
def study(client, results):
    study = client.create_study(plate())
    study.add_many(results)
    return study


def test_studies_fronts_and_choices_are_tables_in_which_text_stays_text(study):
    front, choices, whole = Page(study.front()), Page(study.choices("angle")), Page(study)
    assert front.rows == [
        ["design", "width [mm]", "finish", "ribs", "mass [kg]", "reach", "stress"],
        ["1", "1", ODD, "", "1", "1", "5"],
        ["2", "0.3", "7", "3", "2", "4", "1"],
    ]
    assert choices.rows[0][-2:] == ["gains", "losses"]
    assert [row[0] for row in choices.rows[1:]] == [str(c.id) for c in study.choices("angle")]
    assert ["finish", "parameter", f"{ODD}, 7", ""] in whole.rows
    assert ["stress", "constraint", "at most 5", ""] in whole.rows
    assert "5 completed" in whole.text
    assert "img" not in front.tags | choices.tags | whole.tags
    assert Page(pickle.loads(pickle.dumps(study.front()))).rows == front.rows


def test_a_front_says_when_it_is_infeasible_or_abridged(client, results):
    study = client.create_study(plate())
    assert not Page(study.front()).rows
    study.add_many(results.loc[["d"]])
    assert "No design is feasible" in Page(study.front()).text
    steps = [i / 20 for i in range(200)]
    line = {"width": steps, "finish": ODD, "mass": steps, "reach": steps, "stress": 0}
    study.add_many(pd.DataFrame(line).drop(80))
    page = Page(study.front())
    assert (len(page.rows), page.rows[1][1], page.rows[-1][1]) == (51, "0", "9.95")
    assert "199 designs" in page.text


def test_a_study_whose_client_is_closed_shows_as_plain_text(server):
    with paretod.connect(server.address) as client:
        study = client.create_study(plate())
    assert study._repr_html_() is None


def test_a_frame_says_what_is_feasible_what_is_on_the_front_and_how_long_it_took(study):
    failed, partial, _ = study.ask(3)
    study.fail(failed, "crashed")
    study.tell(partial, {"stress": 9}, partial=True)
    frame = study.to_dataframe()
    feasible = [True, True, True, False, False, pd.NA, False, pd.NA]
    assert frame["trial.feasible"].tolist() == feasible
    assert frame[frame["trial.on_front"]]["mass"].tolist() == [1, 2]
    [ended] = study.trials("failed")
    assert frame["trial.duration"][5] == ended.end_time - ended.start_time
    assert frame["trial.duration"].isna()[[0, 7]].all()


def test_a_frame_goes_into_another_study_bit_for_bit(client, study):
    study.fail(study.ask(2)[0], "crashed")
    twin = client.create_study(plate())
    assert len(twin.add_many(study.to_dataframe())) == 6
    assert twin.trials()[1].params == {"width": 0.1 + 0.2, "finish": "7", "ribs": 3}
    assert [(t.params, t.values, t.state) for t in twin.trials()] == [
        (t.params, t.values, t.state) for t in study.trials()[:6]
    ]


def test_a_frame_of_parameters_alone_holds_designs_to_try(client, results):
    study = client.create_study(plate())
    study.add_many(results[["width", "finish", "ribs"]].head(1).set_index("width"))
    assert study.ask()[0].params == {"width": 1.0, "finish": ODD}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.rename(columns={"mass": "mas"}), "no column 'mass'; rename 'mas'"),
        (lambda f: f.assign(mass=[1, 2, math.nan, 4, 5]), "row 'c': column 'mass'.*failed"),
        (lambda f: f.assign(ribs=[None, 2.5, None, None, None]), "row 'b': column 'ribs'"),
    ],
)
def test_a_bad_frame_is_refused_whole(client, results, spoil, message):
    study = client.create_study(plate())
    with pytest.raises(paretod.InvalidInput, match=message):
        study.add_many(spoil(results))
    assert not study.trials()


def test_a_frame_gets_a_prediction_for_each_row(client, results):
    study = client.create_study(plate(algorithm="auto"))
    study.add_many(results)
    designs = [trial.params for trial in study.trials()]
    frame = results.assign(state="running", width=results["width"] / 10)
    given = study.predict_many(frame.rename(columns={"width": "width [cm]"}))
    assert [p.mean for p in given] == [pytest.approx(p.mean) for p in study.predict_many(designs)]


def test_with_one_objective_a_number_will_do(client):
    study = client.create_study(plate(objectives={"mass": "minimize"}, constraints={}))
    study.tell(study.ask()[0], 50)
    [best] = study.optimize(lambda width, finish, ribs=None: width)
    assert best.values == {"mass": min(trial.params["width"] for trial in study.trials()[1:])}


def test_a_number_is_refused_where_more_outputs_are_needed(client):
    study = client.create_study(plate(objectives={"mass": "minimize"}))
    with pytest.raises(paretod.InvalidInput, match="needs a table of names and values"):
        study.tell(study.ask()[0], 50)


def test_the_typed_definition_has_the_study_files_keys():
    top = {*study_file._SETTINGS, *study_file._LISTS, *study_file._TABLES}
    assert paretod.Definition.__annotations__.keys() == top
    assert shape.Parameter.__annotations__.keys() == set(study_file._PARAMETER)


def test_every_public_name_has_a_docstring():
    names = [name for name in paretod.__all__ if name != "__version__"]
    public = [*(getattr(paretod, name) for name in names), optuna.Sampler, gest.Generator]
    members = [
        member.fget if isinstance(member, property) else member
        for each in filter(inspect.isclass, public)
        for name, member in vars(each).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property))
    ]
    assert paretod.Study.ask in members
    # A dataclass without one is given its signature.
    bare = [e for e in public + members if not e.__doc__ or e.__doc__.startswith(f"{e.__name__}(")]
    assert bare == []


def test_importing_the_client_loads_no_optional_package():
    code = "import sys, paretod; print({'pandas', 'numpy', 'optuna', 'plotly'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
