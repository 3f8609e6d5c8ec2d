"""`paretod init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from paretod import Error, InvalidInput
from paretod._cli.terminal import display


def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="To write.")] = Path("study.toml"),
) -> None:
    """Write a short, commented study file to start from."""
    if file.suffix.lower() != ".toml":
        raise InvalidInput(f"{file}: needs to end in .toml")
    try:
        with file.open("xb") as new:
            new.write(files("paretod._cli.simulations").joinpath("first_study.toml").read_bytes())
    except FileExistsError:
        raise InvalidInput(f"{file}: exists already; name another file") from None
    except OSError as error:
        raise Error(f"cannot write {file}: {error.strerror}") from None
    display.write(f"Wrote {file}. Edit it, then check it with: paretod try {file}")
