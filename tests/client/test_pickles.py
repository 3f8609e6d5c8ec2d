"""A pickle names the module of each class, so these have to stay where the releases had them."""

import pickle

import pytest

import paretod
from tests.studies import plane

RECORDS = "Amendment Choice Design Front OtherResult Prediction Receipt Status Trial"
ERRORS = "Conflict Denied Error InvalidInput NotFound Timeout Unavailable WrongState"


@pytest.mark.parametrize(("module", "names"), [("_records", RECORDS), ("_errors", ERRORS)])
def test_the_classes_that_a_release_pickled_are_found(module, names):
    for name in names.split():
        assert pickle.loads(f"cparetod.{module}\n{name}\n.".encode()) is getattr(paretod, name)


def test_a_record_that_a_release_pickled_has_the_later_fields(client):
    trial = client.create_study(plane()).ask()[0]
    del vars(trial)["context"], vars(trial)["source"]
    loaded = pickle.loads(pickle.dumps(trial))
    assert (loaded.params, loaded.context, loaded.source) == (trial.params, {}, None)
