"""The client of paretod, an ask/tell server for multi-objective optimisation.

    with paretod.connect("127.0.0.1:50051") as client:      # or paretod.local("studies.db")
        study = client.create_study("study.toml")
        while trials := study.ask(count=4):
            for trial in trials:
                study.tell(trial, simulate(**trial.params))
        for design in study.front():
            print(design.params, design.values)

The names below, `paretod.integrations` and the wire contract in `paretod.v1` are public. Nothing
else is.
"""

from paretod._client import Client, connect, local
from paretod._definition.shape import Definition
from paretod._errors import (
    Conflict,
    Denied,
    Error,
    InvalidInput,
    NotFound,
    Timeout,
    Unavailable,
    WrongState,
)
from paretod._records import (
    Amendment,
    Choice,
    Compared,
    Design,
    Front,
    OtherResult,
    Prediction,
    Receipt,
    Source,
    Status,
    Trial,
)
from paretod._study import Study
from paretod._version import __version__

__all__ = [
    "Amendment",
    "Choice",
    "Client",
    "Compared",
    "Conflict",
    "Definition",
    "Denied",
    "Design",
    "Error",
    "Front",
    "InvalidInput",
    "NotFound",
    "OtherResult",
    "Prediction",
    "Receipt",
    "Source",
    "Status",
    "Study",
    "Timeout",
    "Trial",
    "Unavailable",
    "WrongState",
    "__version__",
    "connect",
    "local",
]
