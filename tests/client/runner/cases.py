"""Study files with shell scripts for simulators."""

import copy
import json
import shutil
import signal
import subprocess
import uuid

import psutil

from paretod._runner.attempts.record import Record
from tests.processes import PARETOD, cli, eventually

ANSWER = 'echo "f $1"; echo "g -$1"'
# Waits for as long as the study's folder holds a file named hold.
HOLDING = 'echo $$ > pid; while [ -e "$2/hold" ]; do sleep 0.05; done\n'


class Case:
    """A study file and a shell script, in a folder with spaces in its name."""

    def __init__(self, parent, script, budget=4, simulator="", settings=""):
        self.folder, self.name = parent / "my case", uuid.uuid4().hex
        self.folder.mkdir(parents=True)
        self.script(script)
        self.file.write_text(f"""
            name = "{self.name}"
            budget = {budget}
            algorithm = "lhs"
            {settings}
            parameters.x = {{ low = 0, high = 1 }}
            parameters.label = {{ choices = ["$(touch owned); `id` 'a' [red]"] }}
            objectives = {{ f = "minimize", g = "minimize" }}
            [simulator]
            command = ["./driver.sh", "{{{{x}}}}", "{{{{study.folder}}}}", "{{{{label}}}}"]
            {simulator}
        """)

    @property
    def file(self):
        return self.folder / "study.toml"

    @property
    def work(self):
        return self.folder / "study.paretod"

    def move(self, folder):
        self.folder = self.folder.rename(folder)

    def copy(self, folder):
        other = copy.copy(self)
        other.folder = shutil.copytree(self.folder, folder)
        return other

    def script(self, text):
        (self.folder / "driver.sh").write_text(f"#!/bin/sh\n{text}\n")
        (self.folder / "driver.sh").chmod(0o755)

    def edit(self, old, new):
        text = self.file.read_text()
        assert old in text
        self.file.write_text(text.replace(old, new))

    def start(self, *flags):
        command = [*PARETOD, "run", self.file, *flags]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    def simulators(self, count):
        """The processes of HOLDING scripts, once this many have started."""

        def started():
            texts = [path.read_text() for path in self.work.glob("trials/*/pid")]
            return len(texts) >= count and all(texts) and texts

        return [int(text) for text in eventually(started)]

    def attempts(self):
        return sorted(path.name for path in self.work.glob("trials/*"))

    def states(self):
        """The files that say how the attempts under way stand."""
        return [each.path / each.state() for each in Record.all_in(self.work) if each.state()]

    def trials(self, *flags):
        return json.loads(cli("trials", self.file, "--json", *flags).stdout)


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def left(tmp_path, count, how=signal.SIGKILL, script=HOLDING + ANSWER, **settings):
    """A case whose runner has gone, with its simulators and what it said."""
    case = Case(tmp_path, script, budget=count, **settings)
    (case.folder / "hold").touch()
    run = case.start("--workers", str(count))
    simulators = case.simulators(count)
    run.send_signal(how)
    return case, simulators, run.communicate(timeout=60)[1]


def right(case):
    return [trial["values"]["f"] == trial["params"]["x"] for trial in case.trials()]


def as_release_0_2_left_it(case):
    """It kept no record in an attempt's directory."""
    for record in case.work.glob("trials/*/.paretod-*"):
        record.unlink()
