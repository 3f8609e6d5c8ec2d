"""A connection to a server, and the studies on it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from paretod._definition import study_file
from paretod._definition.shape import Definition
from paretod._errors import InvalidInput
from paretod._records import status
from paretod._study import Study, link_of
from paretod._transport.connection import Connection, forked, log
from paretod._transport.credentials import Credentials, File
from paretod._transport.heartbeats import Heartbeats
from paretod._transport.link import Link, Own
from paretod._transport.private_server import PrivateServer
from paretod._transport.requests import pages
from paretod._values import checks as check
from paretod.v1 import paretod_pb2 as pb

DEFAULT_ADDRESS = "127.0.0.1:50051"


class Client:
    """Made by `connect` or `local`. Threads may share it; processes need one each."""

    def __init__(self, connection: Connection, server: PrivateServer | None = None) -> None:
        self._connection, self._server = connection, server
        self._heartbeats = Heartbeats(connection)

    @property
    def address(self) -> str:
        """Where other workers can connect; to a private server, only those of this user."""
        return self._connection.address

    def create_study(
        self, source: str | os.PathLike[str] | Definition | Mapping[str, Any]
    ) -> Study:
        """Create a study from a TOML file or a dict of the same shape, or resume the same one.

        On resuming, a larger budget replaces the study's, and a smaller one does not. For any
        other change, use `Study.amend`.
        """
        request = study_file.to_request(study_file.content_of(source))
        reply = self._connection.call("CreateStudy", request)
        study_file.check_understood(request, reply.study.definition)
        if reply.resumed:
            study_file.warn_of_budget(request, status(reply.study))
        elif reply.study.note:
            log.warning("%s", reply.study.note)
        study = self._study(reply.study)
        link_of(study).own = Own.of(request.definition, source)
        return study

    def study(self, name: str) -> Study:
        """Open an existing study."""
        request = pb.GetStudyRequest(study=check.text("name", name))
        return self._study(self._connection.call("GetStudy", request).study)

    def studies(self) -> list[Study]:
        """All the server's studies, oldest first."""
        replies = pages(self._connection, "ListStudies", pb.ListStudiesRequest())
        return [self._study(study) for reply in replies for study in reply.studies]

    def close(self) -> None:
        """Stop renewing leases, and stop the server if it is private."""
        if forked():
            return
        self._connection.close()
        self._heartbeats.wake()
        if self._server:
            self._server.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _study(self, message: pb.Study) -> Study:
        return Study(Link(self._connection, self._heartbeats, message))


def connect(
    address: str = DEFAULT_ADDRESS,
    *,
    retry_seconds: float | None = None,
    token: str | None = None,
    tls_ca: File = None,
    tls_cert: File = None,
    tls_key: File = None,
) -> Client:
    """A client of the server at HOST:PORT, or of any one of several replicas, parted by commas.

    While the server is away, calls wait for `retry_seconds` and then raise `Unavailable`. By
    default they wait 10 seconds for a server that has never answered, and otherwise for ever.

    `tls_ca` turns TLS on: it is the PEM file of whoever signed the server's certificate, or
    "system". `tls_cert` and `tls_key` are the client's own. Each of these defaults to its variable,
    such as PARETOD_TLS_CA, and `token` to PARETOD_TOKEN or the contents of PARETOD_TOKEN_FILE.
    """
    if "@" in check.text("address", address):
        raise InvalidInput("address: needs HOST:PORT alone, with no name or password before an @")
    for replica in address.split(","):
        host, _, port = replica.strip().rpartition(":")
        if not host or not port.isdecimal() or host.startswith(("http:", "https:")):
            raise check.wrong("address", f"HOST:PORT, such as {DEFAULT_ADDRESS}", address)
    if retry_seconds is not None:
        retry_seconds = check.number("retry_seconds", retry_seconds)
    credentials = Credentials.gather(token, tls_ca, tls_cert, tls_key)
    return Client(Connection(address, retry_seconds, credentials))


def local(db: str | os.PathLike[str] | None = None) -> Client:
    """A client with a private server, which stops when the client closes or this process ends.

    Studies are kept in the SQLite file `db`. Without one, they are gone when the client closes.
    """
    return client_of(PrivateServer(None if db is None else Path(db)))


def client_of(server: PrivateServer) -> Client:
    try:
        return Client(Connection(server.address, None, Credentials(), server.revive), server)
    except BaseException:
        server.stop()
        raise
