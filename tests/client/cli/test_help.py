import os
import subprocess

import pytest

from tests.processes import PARETOD, cli


@pytest.mark.parametrize("command", [[], ["tell"]])
def test_h_is_help(command):
    assert cli(*command, "-h").stdout == cli(*command, "--help").stdout
    assert "Usage: paretod" in cli(*command, "-h").stdout


@pytest.mark.parametrize(
    ("typed", "offered"), [("paretod ame", "amend"), ("paretod run --am", "--amend")]
)
def test_the_shell_is_offered_commands_and_options(typed, offered):
    asking = {
        "_PARETOD_COMPLETE": "complete_bash",
        "COMP_WORDS": typed,
        "COMP_CWORD": str(typed.count(" ")),
    }
    assert subprocess.check_output(PARETOD, env=os.environ | asking, text=True).split() == [offered]
