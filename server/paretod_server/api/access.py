"""Who may make which call: bearer tokens and their roles."""

import hashlib
import os
import re
from enum import IntEnum
from pathlib import Path

from paretod_server.errors import Forbidden, Invalid, Unauthenticated

TOKENS_VARIABLE = "PARETOD_TOKENS"
_TOKEN = re.compile(r"[!-~]{16,500}")


class Role(IntEnum):
    """Each may do all that those before it may."""

    READ = 1
    WORK = 2
    ADMIN = 3


_READING = "GetStudy ListStudies ListTrials GetFront GetPopulation GetChoices GetReport Predict"
# A worker's CreateStudy can only join a study as it is.
_WORKING = "CreateStudy Ask Tell Fail ReportProgress Heartbeat Release AddTrials DeclareSimulator"
_ROLES = dict.fromkeys(_READING.split(), Role.READ) | dict.fromkeys(_WORKING.split(), Role.WORK)


def role_for(method: str) -> Role:
    return _ROLES.get(method, Role.ADMIN)


class Tokens:
    """With none, everyone may do everything."""

    def __init__(self, file: str | None) -> None:
        # Kept as digests, so that the time a lookup takes says nothing about them.
        self._roles: dict[bytes, Role] = {}
        # Taken out of the environment, which planners inherit.
        if (listed := os.environ.pop(TOKENS_VARIABLE, None)) is not None:
            self._add(TOKENS_VARIABLE, "entry", listed.replace(",", "\n"))
        if file is not None:
            self._add("--tokens", "line", _read(file))

    def __bool__(self) -> bool:
        return bool(self._roles)

    def admit(self, authorization: str | None, needed: Role, action: str) -> Role:
        """The role of an Authorization header, if it is enough."""
        if not self._roles:
            return Role.ADMIN
        scheme, _, token = (authorization or "").partition(" ")
        if scheme.lower() != "bearer":
            raise Unauthenticated(
                "this server needs a token; set PARETOD_TOKEN, or send 'authorization: Bearer …'"
            )
        if (role := self._roles.get(_digest(token.strip()))) is None:
            raise Unauthenticated("this server does not know the token")
        if role < needed:
            raise Forbidden(
                f"{action} needs the {needed.name.lower()} role, and this token has "
                f"{role.name.lower()}"
            )
        return role

    def _add(self, source: str, unit: str, text: str) -> None:
        """No message quotes the text."""
        before = len(self._roles)
        for number, line in enumerate(map(str.strip, text.splitlines()), 1):
            if not line or line.startswith("#"):
                continue
            words = re.fullmatch(r"(read|work|admin)(?:\s*[:=]\s*|\s+)(\S+)(\s+#.*)?", line, re.I)
            if not words or not _TOKEN.fullmatch(words[2]):
                raise Invalid(
                    f"{source}: {unit} {number} needs read, work or admin, a colon, and a token of "
                    "16 or more ASCII characters without spaces, as from `openssl rand -hex 16`"
                )
            if _digest(words[2]) in self._roles:
                raise Invalid(f"{source}: {unit} {number} repeats a token; give each one role")
            self._roles[_digest(words[2])] = Role[words[1].upper()]
        if len(self._roles) == before:
            raise Invalid(f"{source}: holds no token; add one, such as admin:TOKEN")


def _read(file: str) -> str:
    try:
        data = Path(file).expanduser().read_bytes()
    except OSError as error:
        # What was given may be a token, by mistake.
        raise Invalid(f"--tokens: cannot read the file: {error.strerror}") from None
    wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
