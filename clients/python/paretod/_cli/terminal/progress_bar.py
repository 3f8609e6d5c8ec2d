"""A study's progress on standard error: a bar on a terminal, and otherwise a line now and then."""

import time
from collections.abc import Callable

from rich.progress import BarColumn, Progress, TextColumn

from paretod import Study, Unavailable
from paretod._cli.terminal import display
from paretod._study import link_of
from paretod.v1 import paretod_pb2 as pb

_LOOK_SECONDS, _LOOK_SHARE = 0.5, 0.1  # between looks; and the most of the time that they take


def watch(study: Study, going: Callable[[], bool]) -> None:
    """Show progress for as long as `going` says."""
    meter, live = _Meter(study), display.errors.is_terminal
    columns = BarColumn(bar_width=20), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=display.errors, disable=not live) as progress:
        bar, said = progress.add_task(""), None
        while True:
            last = not going()
            start, line = time.monotonic(), meter.look()
            progress.update(bar, description=line, completed=meter.done, total=meter.budget)
            if not live and said != (meter.done, meter.away):
                said = meter.done, meter.away
                display.say(line)
            if last:
                return
            took = 0 if meter.away else time.monotonic() - start
            until = time.monotonic() + min(max(_LOOK_SECONDS, took / _LOOK_SHARE), 5)
            while time.monotonic() < until and going():
                time.sleep(0.02)


class _Meter:
    def __init__(self, study: Study) -> None:
        self._study, self._call = study, link_of(study).connection.call
        self.done, self.budget, self.away = 0, 1, False
        self._first: tuple[float, int] | None = None  # when watching began, and how much was done
        self._finish: float | None = None
        self._counted, self._found = (0, 0, 0), ""

    def look(self) -> str:
        try:
            study = self._call("GetStudy", pb.GetStudyRequest(study=self._study.name), 2).study
            self._look_at_front(study)
        except Unavailable:
            self.away = True
            return f"{self.done}/{self.budget}  waiting for the server; results are kept on disk"
        now, counts = time.monotonic(), study.counts
        done = max(0, study.spent - counts.running - min(counts.queued, study.spent))
        if study.fidelity_counts:  # a cheap trial that is out has been subtracted as a whole one
            done = max(done, self.done)
        self._first = self._first or (now, done)
        self.budget, self.away = study.settings.budget, False
        if done != self.done and done > self._first[1]:
            pace = (now - self._first[0]) / (done - self._first[1])
            self._finish = now + pace * (self.budget - done)
        self.done = done
        parts = [f"{done}/{self.budget}", self._found]
        if counts.failed:
            parts.append(f"{counts.failed} failed")
        if counts.stopped:
            parts.append(f"{counts.stopped} stopped")
        if self._finish and done < self.budget:
            minutes, seconds = divmod(max(0, round(self._finish - now)), 60)
            parts.append(f"{minutes // 60}:{minutes % 60:02}:{seconds:02} left")
        return "  ".join(filter(None, parts))

    def _look_at_front(self, study: pb.Study) -> None:
        counted = study.counts.completed, study.counts.withdrawn, study.revision
        if counted != self._counted:
            request = pb.GetFrontRequest(study=self._study.name, page_size=1)
            self._found = _found(study.definition, self._call("GetFront", request, 10))
            self._counted = counted


def _found(definition: pb.Definition, front: pb.GetFrontResponse) -> str:
    objectives = definition.objectives
    if not front.total_size:
        return "no front yet" if len(objectives) > 1 else "no best design yet"
    if len(objectives) == 1:
        name = objectives[0].name
        return f"best {name} {front.designs[0].values[name]:.5g}"
    # With a reference point that follows the front, the hypervolume can fall as that improves.
    if not all(objective.HasField("reference") for objective in objectives):
        return f"front {front.total_size}"
    about = "about " if front.hypervolume.estimated else ""
    return f"front {front.total_size}  hypervolume {about}{front.hypervolume.value:.5g}"
