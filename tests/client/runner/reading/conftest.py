import pytest

from paretod._runner.reading import files, patterns


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """The outcome of one file of results."""
    folder = tmp_path_factory.mktemp("reading")

    def outcome(text, names=("f", "g"), **given):
        (folder / "out").write_bytes(text.encode() if isinstance(text, str) else text)
        compiled = {name: patterns.compiled(pattern) for name, pattern in given.items()}
        return files.read(folder, ["out"], list(names), compiled)

    return outcome
