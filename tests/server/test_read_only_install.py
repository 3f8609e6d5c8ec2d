import os
import subprocess
import sys

import pytest

from tests.processes import ROOT, needs

# In a view of the file systems that only this process has, it makes each argument read-only.
SEAL = 'for each; do mount --bind "$each" "$each" && mount -o remount,ro,bind "$each" || exit; done'
STUDIES = """
import os, paretod, paretod_server
from tests.studies import plane, work
assert not os.access(paretod_server.__path__[0], os.W_OK) and not os.access(".", os.W_OK)
with paretod.local() as client:
    for algorithm in (
        {"name": "moead-cps", "population": 4},
        {"name": "age", "population": 4},
        {"name": "ehvi", "initial": 11, "maximizer": "cma", "evaluations": 100},
    ):
        print(len(work(client.create_study(plane(budget=12, algorithm=algorithm)))))
"""


@pytest.mark.slow
def test_a_read_only_install_needs_no_home(tmp_path):
    isolated = [needs("unshare"), "--map-root-user", "--mount", "sh", "-c"]
    if subprocess.run([*isolated, SEAL, "sh", tmp_path]).returncode:
        pytest.skip("this system lets no process have mounts of its own")
    env = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NUMBA_", "MPL"))}
    env |= {"HOME": str(tmp_path), "PYTHONPATH": str(ROOT), "PYTHON": sys.executable}
    script = f'{SEAL}; cd "$HOME" && exec "$PYTHON" -c "$0"'
    command = [*isolated, script, STUDIES, ROOT / "server", sys.prefix, tmp_path]
    assert subprocess.check_output(command, env=env, text=True).split() == ["12"] * 3
