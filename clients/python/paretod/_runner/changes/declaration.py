"""Tells the server which version of the simulator is here."""

import socket
import uuid

from paretod._errors import Error
from paretod._runner.simulator.settings import Simulator
from paretod._transport import requests
from paretod._transport.link import Link
from paretod.v1 import paretod_pb2 as pb

Standing = pb.DeclareSimulatorResponse


def declare(study: Link, simulator: Simulator, differs: bool | None = None) -> Standing | None:
    """None if the server is too old to keep versions."""
    try:
        standing: Standing = study.call(
            "DeclareSimulator",
            fingerprint=simulator.version.fingerprint,
            parts=simulator.version.parts,
            place=place(simulator),
            differs=differs,
            request_id=uuid.uuid4().hex,
        )
    except Error as error:
        if "Method not found" not in str(error):
            raise
        return None
    return standing


def place(simulator: Simulator) -> str:
    return requests.free_text(f"{socket.gethostname()}:{simulator.folder.resolve()}")[:300]
