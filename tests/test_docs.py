import re
import subprocess
import sys
import tomllib

import pytest

from tests.processes import ROOT

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/README.md")])


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_python_example_prints_a_front(tmp_path):
    [code] = blocks("docs/python.md", "python")
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.count("volume") > 10, done.stderr


@pytest.mark.parametrize("page", ["README.md", "docs/study-file.md"])
def test_the_study_file_is_accepted(client, page):
    content = tomllib.loads(blocks(page, "toml")[0]) | {"name": page}
    assert client.create_study(content).ask()[0].params.keys() == content["parameters"].keys()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
