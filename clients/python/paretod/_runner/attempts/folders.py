"""Where a study's attempts are kept. Studies that come from one file never share a folder."""

import json
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from paretod._errors import Error
from paretod._records import Trial
from paretod._transport.link import Link

_FIRST, _OWNER = "trials", "trials.owner"


def trials_folder(run_folder: Path, study: Link, claim: bool = False) -> Path:
    """`trials` for the file's first study, and a folder named after each later one.

    With `claim`, a `trials` that nobody has becomes this study's.
    """
    first, owner = run_folder / _FIRST, run_folder / _OWNER
    own = run_folder / f"{_FIRST}-{re.sub(r'[^A-Za-z0-9_.-]+', '_', study.name)[:40]}-{study.uid}"
    if not owner.exists() and not own.exists() and _may_own(first, study):
        if not claim:
            return first
        # A link appears whole or not at all, whichever run is first.
        try:
            (draft := own.with_name(f".{own.name}")).write_text(study.uid)
        except OSError as error:
            raise Error(f"cannot work in {run_folder}: {error.strerror}") from None
        with suppress(FileExistsError, FileNotFoundError):
            try:
                owner.hardlink_to(draft)
            except PermissionError:  # the file system has no links
                draft.rename(owner)
        draft.unlink(missing_ok=True)
    return first if owner.exists() and owner.read_text() == study.uid else own


def attempt_folders(trials: Path) -> list[tuple[int, Path]]:
    """Each with the id that its trial had, in order of that and then of the attempts."""
    found = (re.fullmatch(r"(\d+)-(\d+)", path.name) for path in trials.glob("*-*"))
    numbered = sorted((int(each[1]), int(each[2]), each[0]) for each in found if each)
    return [(trial_id, trials / name) for trial_id, _, name in numbered]


class Attempts:
    """The folders of a study's attempts that can be reached from here."""

    def __init__(self, run_folder: Path | None, study: Link) -> None:
        self._by_trial: dict[int, list[Path]] = defaultdict(list)
        folders = attempt_folders(trials_folder(run_folder, study)) if run_folder else []
        self._by_name = {path.name: path for _, path in folders}
        for trial_id, path in reversed(folders):
            self._by_trial[trial_id].append(path)

    def __bool__(self) -> bool:
        return bool(self._by_name)

    def folder_of(self, trial: Trial) -> str:
        """Where its files are now, or else where its worker had them."""
        return next(map(str, self.of(trial)), trial.folder)

    def of(self, trial: Trial) -> list[Path]:
        """The one that gave its result; or, where that is not on record, all, the latest first.

        The run's folder may have been moved since.
        """
        if not trial.folder:
            return self._by_trial.get(trial.id, [])
        return [path] if (path := self._by_name.get(Path(trial.folder).name)) else []


def _may_own(folder: Path, study: Link) -> bool:
    """Whether an unmarked folder is empty, or has the designs of this study's trials."""
    attempts = sorted(folder.glob("*-*/params.json"))
    if not attempts:
        return True
    trials = {f"{trial.id:05d}": trial for trial in study.trials()}
    for path in attempts[:20]:
        with suppress(OSError, ValueError):
            trial, params = trials.get(path.parent.name.partition("-")[0]), path.read_text()
            if trial and json.loads(params).items() <= (trial.asked_params or trial.params).items():
                return True
    return False
