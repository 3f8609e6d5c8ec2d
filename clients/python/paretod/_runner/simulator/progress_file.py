"""`simulator.progress`: follows the file in which a solver writes its values on the way."""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from paretod._errors import Error, Unavailable
from paretod._runner.reading.history import History, Row
from paretod._runner.simulator.input_record import InputRecord
from paretod._runner.simulator.result_files import PARAMS_FILE, ResultFiles
from paretod._transport.link import Link
from paretod.v1 import paretod_pb2 as pb

# Between looks: a share of the time so far, so that a run is never much overdue, within bounds.
_PAUSE_SHARE, _SHORTEST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.02, 0.1, 60.0
_MOST_REPORTS = 200  # in one call
_PATIENCE_SECONDS = 10.0  # what the server has missed is sent with the next rows

log = logging.getLogger("paretod")


@dataclass(frozen=True)
class ProgressFile:
    file: ResultFiles
    column: str  # it counts up to `end`
    end: float
    outputs: Sequence[str]
    units: Mapping[str, str]

    @property
    def unread(self) -> str:
        """For a run that has ended without a row."""
        return (
            f"simulator.progress: nothing was read from {self.file.names[0]}; it needs a header "
            f"with {self.column} and any of {', '.join(self.outputs[:10])}, and rows below it in "
            f"which {self.column} runs from 0 to {self.end:g}"
        )


class Follower:
    """Of one attempt's file."""

    def __init__(self, settings: ProgressFile, directory: Path) -> None:
        self._settings, self._directory = settings, directory
        self._histories: dict[str, History] = {}
        self._since = self._due = time.monotonic()
        self._unsent: list[pb.Progress] = []
        self.has_read = False
        self.stopped = ""  # why, once the server has said so

    def reports(self, ended: bool) -> list[pb.Progress]:
        """Those that are new. If several files have new rows, the one that gets furthest counts."""
        settings, each = self._settings, []
        with suppress(OSError):
            found, _ = settings.file.present(self._directory, [PARAMS_FILE])
            each = [self._new_rows(name, ended) for name in found]
        rows = max(filter(None, each), key=lambda rows: rows[-1][0], default=[])
        reports = [
            pb.Progress(share=count / settings.end, values=values)
            for count, values in rows
            if 0 <= count <= settings.end
        ]
        self.has_read |= bool(reports)
        return reports

    def _new_rows(self, name: str, ended: bool) -> list[Row]:
        settings, directory = self._settings, self._directory
        if name not in self._histories:
            self._histories[name] = History(settings.column, settings.outputs, settings.units)
        return self._histories[name].read(
            directory / name, ended, lambda: InputRecord.read(directory).old_bytes(name)
        )

    def report(self, study: Link, trial_id: int, lease: str, ended: bool = False) -> None:
        """Send what is new, if it is time to look. No fault here is worth a run."""
        if (now := time.monotonic()) < self._due and not ended:
            return
        self._unsent += self.reports(ended)
        self._unsent = self._unsent[:: -math.ceil(len(self._unsent) / _MOST_REPORTS) or 1][::-1]
        try:
            if self._unsent:
                self.stopped = study.report(trial_id, lease, self._unsent, ended, _PATIENCE_SECONDS)
            self._unsent = []
        except Unavailable:
            pass
        except Error as error:
            log.warning("trial %d: its progress was refused: %s", trial_id, error)
            self._unsent, self._due = [], math.inf
            return
        pause = max(_PAUSE_SHARE * (now - self._since), _SHORTEST_PAUSE_SECONDS)
        self._due = time.monotonic() + min(pause, _LONGEST_PAUSE_SECONDS)
