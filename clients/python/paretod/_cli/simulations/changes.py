"""What `run` says and asks when the simulator has changed."""

import sys
import threading
from collections.abc import Callable, Sequence
from enum import StrEnum
from pathlib import Path

import typer

from paretod import Conflict
from paretod._cli.terminal import display
from paretod._cli.terminal.signals import stopping_on_signals
from paretod._runner.changes.comparison import disproof
from paretod._runner.changes.declaration import Standing, declare, place
from paretod._runner.changes.repeat import Repeat, Stopped
from paretod._runner.simulator.settings import Simulator
from paretod._transport.link import Link

_MOST_NAMED = 5


class Changed(StrEnum):
    same = "same"
    different = "different"


class Changes:
    """One run's. `alone` says that its server is its own."""

    def __init__(
        self,
        study: Link,
        folder: Path,
        load: Callable[[], Simulator],
        stated: Changed | None,
        alone: bool,
    ) -> None:
        self._study, self._folder, self._load, self._alone = study, folder, load, alone
        self._stated = stated is Changed.different if stated else None
        # Once the run is under way, nobody may be there to answer.
        self._asks = sys.stdin.isatty() and display.errors.is_terminal
        self._suspects: set[str] = set()

    def settled(self) -> Simulator:
        """The simulator as it is now, once it is the study's."""
        while not self._settle(simulator := self._load()):
            pass
        return simulator

    def _settle(self, simulator: Simulator) -> bool:
        """False if it has changed yet again meanwhile."""
        differs, asks, self._stated, self._asks = self._stated, self._asks, None, False
        if not (standing := declare(self._study, simulator, differs)):
            display.warn("the server is too old to notice an edit of the simulator; upgrade it")
            return True
        if not standing.counts:
            if (differs := self._decided(simulator, standing, asks)) is None:
                return False
            # Another run with the same files may have decided meanwhile.
            standing = declare(self._study, simulator) or standing
            if not standing.counts:
                standing = declare(self._study, simulator, differs) or standing
        elif differs and not (standing.set_aside or standing.restored or self._is_busy(standing)):
            display.warn(
                "--changed different moves no result, since all were made after the latest edit. "
                "For a change that no file shows, edit a comment in a script or template first"
            )
        elif differs is None and standing.source:
            display.say(f"{_edit(standing)}; its last version had given no result.")
        elif differs is not None and standing.changed:
            what = "differ" if differs else "are the same"
            display.say(f"{_edit(standing)}, and you say that its results {what}.")
        self._report(standing, differs)
        if differs is False and not self._study.noisy:
            trials = self._study.trials("completed", "partial")
            if evidence := disproof(trials, simulator.required):
                display.warn(
                    f"the results are not the same: {evidence}. The front now mixes the two; "
                    "run again with --changed different"
                )
        return True

    def _decided(self, simulator: Simulator, standing: Standing, asks: bool) -> bool | None:
        """Whether results differ. A study follows an edit of its own files, but no other files
        that are known to differ, or that would leave another machine at work in vain."""
        edited_here = self._alone or place(simulator) in standing.places
        if standing.source:
            if not edited_here:
                raise _disagreement(simulator, standing, f"these are of {standing.source!r}")
            display.say(f"{_edit(standing)}, back to that of {standing.source!r}.")
            return True
        elsewhere = "" if edited_here else f" from that at {_listed(standing.places)}"
        display.say(f"{_edit(standing)}{elsewhere * bool(standing.places)}.")
        guarded = self._study.layout.guarded
        if asks and (answer := _asked(may_repeat=not guarded)):
            return answer is Changed.different
        if guarded:
            raise Conflict(
                "a study with max_move or a safe limit never repeats an earlier design by itself, "
                "since that could harm the rig. Say whether the results have changed, with "
                "--changed same or --changed different"
            )
        stop = threading.Event()
        with stopping_on_signals(stop, threading.Event()) as caught:
            try:
                differs, evidence = Repeat(self._study, simulator, self._folder, stop).verdict()
            except Stopped:
                display.say("Stopped, with nothing decided. Run the same command to resume.")
                raise typer.Exit(128 + caught[0]) from None
        self._suspects |= set(standing.changed)
        if written := simulator.version.unwatch(self._suspects):
            display.warn(
                f"the simulator itself seems to write {_listed(written)}, so this run no longer "
                "watches that for edits; have it write only in the attempt's directory"
            )
        if edited := simulator.version.edited():
            self._suspects |= set(edited)
            return None
        if differs and not edited_here and self._study.status().running:
            raise _disagreement(simulator, standing, evidence)
        display.say(
            f"Its results are taken to {'differ' if differs else 'be the same'}: {evidence}."
        )
        return differs

    def _is_busy(self, standing: Standing) -> bool:
        """Whether a version that has just become a source may still have attempts under way."""
        return bool(standing.source and self._study.status().running)

    def _report(self, standing: Standing, differs: bool | None) -> None:
        if standing.presumed:
            display.say(
                f"{standing.presumed} earlier result(s) have no fingerprint, and are taken to be "
                "of this simulator. If they are not, run again with --changed different."
            )
        if standing.restored:
            display.say(f"{standing.restored} earlier result(s) count again.")
        if standing.set_aside:
            display.say(
                f"{standing.set_aside} result(s) become the source {standing.source!r}: models may "
                "learn from them, but they are off the front. To undo that, run again with "
                "--changed same."
            )
        elif differs and self._is_busy(standing):
            display.say(
                f"The results of the attempts under way will join the source {standing.source!r}. "
                "To undo that, run again with --changed same."
            )
        elif differs is False and not standing.restored:
            display.say(
                "The earlier results stay. To undo that, run again with --changed different."
            )
        if count := standing.former_front:
            status = self._study.status()
            display.say(f"The {count} design(s) of the former front are evaluated again first.")
            if (room := status.budget - status.spent) < count:
                display.warn(
                    f"the budget has room for {room or 'none'} of them; raise it to "
                    f"{status.spent + count}, or further to search on"
                )


def _asked(may_repeat: bool) -> Changed | None:
    question = "Are its results the same or different?"
    question += " (repeat: run one design to find out)" * may_repeat
    while True:
        answer = typer.prompt(question, "repeat" if may_repeat else None, err=True).strip().lower()
        for word in (*Changed, *["repeat"] * may_repeat):
            if answer and word.startswith(answer):
                return word if isinstance(word, Changed) else None


def _edit(standing: Standing) -> str:
    where = f" in {_listed(standing.changed)}" * bool(standing.changed)
    return f"The simulator has changed{where}"


def _disagreement(simulator: Simulator, standing: Standing, evidence: str) -> Conflict:
    return Conflict(
        f"the simulator at {place(simulator)} differs from the study's, at "
        f"{_listed(standing.places) or 'another place'}, in "
        f"{_listed(standing.changed) or 'its files'}: {evidence}. Copy the study's files here. Or "
        "add --changed different to make these the study's, or --changed same if they give the "
        "same results"
    )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + " and more" * (len(names) > _MOST_NAMED)
