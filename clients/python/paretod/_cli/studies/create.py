"""`paretod create`."""

from paretod._cli.terminal import display
from paretod._cli.terminal.options import Db, Json, Server, StudyFile, client_for
from paretod._study import link_of


def create(file: StudyFile, server: Server = None, db: Db = None, json: Json = False) -> None:
    """Create a study. For one that exists, this can raise its budget."""
    with client_for(server, db, file, create=True) as client:
        display.write_status(link_of(client.create_study(file)).status(), json)
