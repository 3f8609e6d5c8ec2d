"""Writing a file that a user has asked for."""

import os
from contextlib import suppress
from pathlib import Path

from paretod._errors import Error


def write_file(file: Path, data: bytes) -> None:
    """Whole or not at all, so that a full disk spoils no earlier copy."""
    partial = file.with_name(f".{file.name}.{os.getpid()}")
    try:
        partial.write_bytes(data)
        partial.replace(file)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise Error(f"cannot write {file}: {error.strerror}") from None
