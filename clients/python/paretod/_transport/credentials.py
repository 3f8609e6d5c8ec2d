"""The token and certificates with which a client connects."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from paretod._errors import InvalidInput
from paretod._text.decoding import decode

File = str | os.PathLike[str] | None

# What a simulator or a private server has no business knowing. A certificate is of no use without
# its key.
SECRET_VARIABLES = (
    *("PARETOD_TOKEN", "PARETOD_TOKEN_FILE", "PARETOD_TOKENS", "PARETOD_DB"),
    *("PARETOD_TLS_KEY", "PARETOD_TLS_CERT"),
)


@dataclass(frozen=True)
class Credentials:
    token: str | None = field(default=None, repr=False)
    tls: bool = False
    authority: bytes | None = None  # None means the usual public ones
    certificate: bytes | None = None
    key: bytes | None = field(default=None, repr=False)

    @classmethod
    def gather(cls, token: str | None, ca: File, cert: File, key: File) -> Self:
        """What is not given comes from the environment. No message quotes a value."""
        if token is None and not (token := os.environ.get("PARETOD_TOKEN") or None):
            kept = _read("PARETOD_TOKEN_FILE", os.environ.get("PARETOD_TOKEN_FILE"))
            token = None if kept is None else decode(kept)
        if token is not None and not (
            isinstance(token, str) and re.fullmatch(r"\s*[!-~]{1,500}\s*", token)
        ):
            raise InvalidInput("token: needs one word of ASCII characters, without its role")
        ca = ca or os.environ.get("PARETOD_TLS_CA")
        cert, key = (
            cert or os.environ.get("PARETOD_TLS_CERT"),
            key or os.environ.get("PARETOD_TLS_KEY"),
        )
        if bool(cert) != bool(key):
            raise InvalidInput("tls_cert and tls_key: give both, or neither")
        files = {"tls_ca": None if ca == "system" else ca, "tls_cert": cert, "tls_key": key}
        contents = {name: _read(name, file) for name, file in files.items()}
        for name, content in contents.items():
            if content is not None and b"-----BEGIN" not in content:
                raise InvalidInput(f"{name}: needs a PEM file, which has a line -----BEGIN …")
        return cls(token and token.strip(), bool(ca or cert), *contents.values())


def public_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name not in SECRET_VARIABLES}


def _read(where: str, file: File) -> bytes | None:
    try:
        return Path(file).expanduser().read_bytes() if file else None
    except OSError as error:
        raise InvalidInput(f"{where}: cannot read the file: {error.strerror}") from None
