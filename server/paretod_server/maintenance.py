"""The process behind `paretod copy` and `paretod backup`."""

import json
import sys
from pathlib import Path

from paretod_server.errors import Invalid, Refusal
from paretod_server.storage.copying import back_up, copy_studies
from paretod_server.storage.database import Database


def main() -> None:
    """The order comes as JSON on standard input, which keeps a password out of the process list."""
    order = json.load(sys.stdin)
    try:
        source = Database(order["source"])
        if order["command"] == "backup":
            back_up(source, Path(order["target"]).expanduser())
            print(f"Backed up {source.backend.name} to {order['target']}.")
            return
        target, name = Database(order["target"]), None
        for name, new in copy_studies(source, target, order["studies"]):
            print(f"{name!r}: {'copied to' if new else 'is already in'} {target.backend.name}")
        if name is None:
            print(f"{source.backend.name} has no studies.")
    except Refusal as refusal:
        print(f"error: {refusal}", file=sys.stderr)
        sys.exit(2 if isinstance(refusal, Invalid) else 1)


if __name__ == "__main__":
    main()
