"""`paretod stop` and `resume`."""

from paretod._cli.terminal import display
from paretod._cli.terminal.options import Db, Json, Server, StudyName, opened


def stop(study: StudyName, server: Server = None, db: Db = None, json: Json = False) -> None:
    """Hand out no more trials. Results are still taken."""
    with opened(study, server, db) as one:
        display.write_status(one.stop(), json)


def resume(study: StudyName, server: Server = None, db: Db = None, json: Json = False) -> None:
    """Hand out trials again after `stop`."""
    with opened(study, server, db) as one:
        display.write_status(one.resume(), json)
