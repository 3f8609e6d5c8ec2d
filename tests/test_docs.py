import csv
import os
import re
import shlex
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


def typed(script, folder):
    """What a page's commands print."""
    lines = filter(None, (shlex.split(line, comments=True) for line in script.splitlines()))
    return "".join(cli(*words[1:], cwd=folder).stdout for words in lines)


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    printed = []
    page = (ROOT / "docs/tutorial.md").read_text()
    for language, code in re.findall(r"```(\w*)\n(.*?)```", page, re.DOTALL):
        if language == "sh":
            printed.append(typed(code, tmp_path))
        elif language:
            (tmp_path / {"python": "solve.py", "toml": "study.toml"}[language]).write_text(code)
    tried, _, amended, _, equal, lighter, shown = printed
    assert "11.5924" in tried
    assert "24 results stay" in amended
    choices = [re.search(r"mass = ([\d.]+),.*stress = ([\d.]+)", text) for text in (lighter, equal)]
    assert float(choices[0][1]) < float(choices[1][1])
    assert all(float(choice[2]) <= 150 for choice in choices)
    assert "study.paretod/trials/" in shown
    assert (tmp_path / "tube.html").stat().st_size > 10**6
    trials = list(csv.DictReader((tmp_path / "tube.csv").open(encoding="utf-8-sig")))
    assert [trial["trial.state"] for trial in trials] == ["completed"] * 48
    assert max(float(trial["height [mm]"]) for trial in trials) == 120


@pytest.mark.parametrize(
    ("page", "outcome"),
    [("shell", "1 design on the front"), ("files", "Added 2"), ("bench", "Trial 4 is completed")],
)
@pytest.mark.slow
def test_a_pages_commands_need_no_server(tmp_path, page, outcome):
    (tmp_path / "study.toml").write_text(blocks("docs/study-file.md", "toml")[0])
    (tmp_path / "earlier.csv").write_text(blocks("docs/files.md", "csv")[0])
    script = "".join(blocks(f"docs/{page}.md", "sh"))
    assert all("--db lab.db" in line for line in script.splitlines() if line.startswith("paretod"))
    assert outcome in typed(script, tmp_path)


@pytest.mark.parametrize(("block", "outcome"), [(0, "{'radius': "), (1, "xopt_runtime")])
@pytest.mark.slow
def test_the_examples_inside_other_frameworks(tmp_path, block, outcome):
    if block and os.environ.get("CI") != "true":
        pytest.importorskip("xopt")
    code = blocks("docs/integrations.md", "python")[block]
    assert outcome in subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)


@pytest.mark.slow
def test_the_curl_example(own_server):
    needs("curl")
    cli("create", ROOT / "clients/can.toml", "--server", own_server.address)
    script = blocks("docs/protocol.md", "sh")[0].replace("http://127.0.0.1:51051", own_server.url)
    env = os.environ | {"no_proxy": "*"}
    assert b'"totalSize": 1' in subprocess.check_output(["sh", "-ec", script], env=env)


@pytest.mark.parametrize("page", ["README.md", "docs/study-file.md", "docs/rigs.md"])
def test_the_study_file_is_accepted(client, page):
    content = tomllib.loads(blocks(page, "toml")[0]) | {"name": page}
    assert client.create_study(content).ask()[0].params.keys() == content["parameters"].keys()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
