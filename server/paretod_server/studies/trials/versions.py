"""The versions of a study's simulator, and whose results are the study's own.

There is one rule: a result has the source of the version that made it. Versions that give the same
results share a source, and that of the present ones is empty. A result that names no version goes
with the one that the study had when it came.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field

from paretod_server.errors import check_name
from paretod_server.storage.rows import ResultRow, TrialState, VersionRow
from paretod_server.studies import amendments, limits
from paretod_server.studies.life import Event
from paretod_server.studies.study import Study, request_key
from paretod_server.studies.trials import completion

_PRESUMED = "~"  # before the fingerprint of a result that came without one
_MOST_PLACES, _MOST_NAMED = 100, 20  # that a version keeps; and parts that a reply names


@dataclass(frozen=True)
class Declaration:
    fingerprint: str
    parts: Mapping[str, str]
    place: str
    differs: bool | None  # from the version that it follows

    def __post_init__(self) -> None:
        check_name("fingerprint", self.fingerprint.lstrip(_PRESUMED))
        limits.check("parts", len(self.parts), 0, limits.BATCH, "a count")


@dataclass
class Standing:
    """As DeclareSimulatorResponse explains it."""

    counts: bool
    changed: list[str] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    source: str = ""
    set_aside: int = 0
    restored: int = 0
    presumed: int = 0
    former_front: int = 0


def declare(study: Study, given: Declaration, front: Sequence[int], request_id: str) -> Standing:
    """`front` has a trial for each design that is to be evaluated again, should results differ."""
    transaction, row, key = study.transaction, study.row, request_key("declare", request_id)
    if request_id and (kept := transaction.answer(row.id, key)):
        return Standing(**json.loads(kept))
    versions = _load(study)
    sources = {fingerprint: each.source for fingerprint, each in versions.items()}
    new = _entry(study, versions, given.fingerprint.lstrip(_PRESUMED))
    old = versions[new.follows if new.fingerprint == row.fingerprint else row.fingerprint]
    changed = _changed(json.loads(old.parts), given.parts) if old.parts else []
    places = [p for each in versions.values() if not each.source for p in json.loads(each.places)]
    standing = Standing(True, changed[:_MOST_NAMED], places)

    if given.differs is not None:
        _judge(study, versions.values(), old, new, given.differs, changed)
    elif new.parts:
        standing.counts, standing.source = not new.source, new.source
    else:
        standing.counts = _admit(study, versions.values(), old, new, standing)
    if not standing.counts:
        return standing

    forgotten = given.differs is None and old.source and old.follows != new.fingerprint
    new.follows = old.follows if forgotten and not new.parts else old.fingerprint
    new.parts = json.dumps(dict(given.parts))
    row.fingerprint, place = new.fingerprint, limits.clipped(given.place, 300)
    for each in versions.values():
        others = [other for other in json.loads(each.places) if other != place]
        each.places = json.dumps((others + [place] * (each is new))[-_MOST_PLACES:])
    transaction.delete(list(versions.values()))
    transaction.insert(list(versions.values()))
    if moves := {f: (was, now) for f, was in sources.items() if (now := versions[f].source) != was}:
        _move(study, moves, front, standing)
        if request_id:
            transaction.keep_answer(row.id, key, json.dumps(asdict(standing)))
    study.save()
    return standing


def origin(study: Study, fingerprint: str) -> tuple[str, str]:
    """What a new result keeps as its fingerprint, and its source. A version that nobody has
    declared is taken for one of the present ones, until somebody does."""
    fingerprint, present = limits.clipped(fingerprint, 200).lstrip(_PRESUMED), study.row.fingerprint
    if fingerprint in ("", present):
        return fingerprint or (present and _PRESUMED + present), ""
    versions = _load(study)
    if fingerprint not in versions:
        study.transaction.insert([_entry(study, versions, fingerprint)])
    if source := versions[fingerprint].source:
        study.admit_source(source)
    return fingerprint, source


def told_fingerprint(result: ResultRow) -> str:
    return "" if result.fingerprint.startswith(_PRESUMED) else result.fingerprint


def _load(study: Study) -> dict[str, VersionRow]:
    """With one for the results from before any was declared."""
    rows = [VersionRow(study.row.id, "", 0), *study.transaction.versions(study.row.id)]
    return {each.fingerprint: each for each in rows}


def _entry(study: Study, versions: dict[str, VersionRow], fingerprint: str) -> VersionRow:
    return versions.setdefault(fingerprint, VersionRow(study.row.id, fingerprint, len(versions)))


def _changed(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return sorted(name for name in {*before, *now} if before.get(name) != now.get(name))


def _judge(
    study: Study,
    versions: Iterable[VersionRow],
    old: VersionRow,
    new: VersionRow,
    differs: bool,
    changed: Sequence[str],
) -> None:
    """Make `new` a present version, with those that give its results."""
    present = [each for each in versions if not each.source]
    returning = {new.source if new.parts else "", "" if differs else old.source}
    if differs and not old.source:
        # Where the two were taken to be the same, the others go by which side of the edit they are.
        cut = max(old.number, new.number)
        parted = new.parts and not new.source
        apart = (v for v in present if not parted or (v.number < cut) == (old.number < cut))
        _set_aside(study, [each for each in apart if each is not new], changed)
    for each in versions:
        if each is new or each.source in returning:
            each.source = ""


def _admit(
    study: Study,
    versions: Iterable[VersionRow],
    old: VersionRow,
    new: VersionRow,
    standing: Standing,
) -> bool:
    """Whether a version that is new can do without a verdict: it is the first, or the last one has
    evaluated nothing."""
    results = [r for r in study.transaction.all_results(study.row.id) if not r.source]
    others = [r for r in results if not r.retired_by and r.fingerprint != new.fingerprint]
    if any(map(told_fingerprint, others)):
        return False
    if not old.fingerprint:
        standing.presumed = len(others)
        return True
    if study.row.running or any(result.lease for result in others):
        return False
    # What was added by hand stays. Nothing is known of the old version, should it come back.
    for result in (presumed := [r for r in results if not told_fingerprint(r)]):
        result.fingerprint = _PRESUMED + new.fingerprint
    study.transaction.update(presumed)
    unused = [each for each in versions if not each.source and each is not new]
    _set_aside(study, unused, standing.changed)
    for each in unused:
        each.parts = ""
    new.source = ""
    return True


def _set_aside(study: Study, versions: Sequence[VersionRow], changed: Sequence[str]) -> None:
    what = changed[0][-100:] if len(changed) == 1 and changed[0].isprintable() else "the simulator"
    name = f"version {max(each.number for each in versions)} (before {what} changed)"
    while name in study.sources:  # it was imported from another study
        name += "'"
    for each in versions:
        each.source = name


def _move(
    study: Study, moves: Mapping[str, tuple[str, str]], front: Sequence[int], standing: Standing
) -> None:
    """Give results their versions' new sources, and start the search afresh."""
    transaction, row = study.transaction, study.row
    results, moved = transaction.all_results(row.id), []
    for result in results:
        was, now = moves.get(result.fingerprint.lstrip(_PRESUMED), (None, ""))
        if result.source == was:
            result.source = now
            moved.append(result)
    found, trials = transaction.trials(row.id, list({r.trial_id for r in moved})), []
    for result in moved:
        if (trial := found[result.trial_id]).result == result.number:
            trial.source = result.source
            if trial.source and trial.state == TrialState.PARTIAL:
                trial.reason = ""
                study.recount(trial, Event.AMEND, TrialState.COMPLETED)
            trials.append(trial)
    transaction.update(moved)
    transaction.update(trials)
    row.sources = "\n".join(dict.fromkeys(result.source for result in results if result.source))
    standing.source = next((now for _, now in moves.values() if now), "")
    standing.set_aside = sum(bool(trial.source) for trial in trials)
    standing.restored = len(trials) - standing.set_aside
    if not standing.restored:
        # After an undoing, some of those designs have been evaluated again already.
        done = {r.design_id for r in results if not r.retired_by and study.revision.is_final(r)}
        again = [i for i in front if i in found and found[i].source]
        again = [i for i in again if found[i].design_id not in done]
        completion.schedule(study, again)
        standing.former_front = len(again)
    if trials or row.running:  # the new revision has other workers look at their own versions
        changes = [
            f"the simulator changes, and {standing.set_aside} result(s) become the source "
            f"{standing.source!r}" * bool(standing.source),
            f"{standing.restored} result(s) of another version of the simulator count again"
            * bool(standing.restored or not standing.source),
        ]
        amendments.restart(study, list(filter(None, changes)))
        if count := standing.former_front:
            row.note = f"the former front's {count} design(s) come first, as far as the budget goes"
        amendments.follow_errors(study, amendments.readings_with_errors(study, moved))
