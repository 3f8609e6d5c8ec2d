"""A pickle names the module of each class, so these have to stay where the releases had them."""

import pickle

import pytest

import paretod

RECORDS = "Amendment Choice Design Front OtherResult Prediction Receipt Status Trial"
ERRORS = "Conflict Denied Error InvalidInput NotFound Timeout Unavailable WrongState"


@pytest.mark.parametrize(("module", "names"), [("_records", RECORDS), ("_errors", ERRORS)])
def test_the_classes_that_a_release_pickled_are_found(module, names):
    for name in names.split():
        assert pickle.loads(f"cparetod.{module}\n{name}\n.".encode()) is getattr(paretod, name)
