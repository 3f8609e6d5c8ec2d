import os
import re
import subprocess
import sys
import tomllib

import pytest

from tests.processes import ROOT, blocks, cli, needs

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("[ce]*/*/README.md")])


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
@pytest.mark.slow
def test_the_python_example_prints_a_front(tmp_path, page):
    (tmp_path / "study.toml").write_text(blocks("README.md", "toml")[0].replace("80", "20"))
    [code] = blocks(page, "python")
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.count("}\n") > 3, done.stderr


@pytest.mark.slow
def test_the_readmes_run(tmp_path):
    (tmp_path / "study.toml").write_text(blocks("README.md", "toml")[0].replace("80", "12"))
    (tmp_path / "simulate.sh").write_text("#!/bin/sh\necho loss $1\necho uniformity $2\n")
    (tmp_path / "simulate.sh").chmod(0o755)
    for line in blocks("README.md", "sh")[1].splitlines():
        assert cli(*line.partition("#")[0].split()[1:], cwd=tmp_path).stdout
    assert (tmp_path / "report.html").stat().st_size > 10**6


@pytest.mark.slow
def test_the_curl_example(own_server):
    needs("curl")
    cli("create", ROOT / "clients/can.toml", "--server", own_server.address)
    script = blocks("docs/protocol.md", "sh")[0].replace("http://127.0.0.1:51051", own_server.url)
    env = os.environ | {"no_proxy": "*"}
    assert b'"totalSize": 1' in subprocess.check_output(["sh", "-ec", script], env=env)


@pytest.mark.parametrize("page", ["README.md", "docs/study-file.md"])
def test_the_study_file_is_accepted(client, page):
    content = tomllib.loads(blocks(page, "toml")[0]) | {"name": page}
    assert client.create_study(content).ask()[0].params.keys() == content["parameters"].keys()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
