"""A simulator's version: a digest of its command, scripts, templates and files.

It is the same wherever the study's folder lies, and whatever its line endings are. How results are
read, and where and for how long attempts run, are no part of it.
"""

import hashlib
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import accumulate
from pathlib import Path, PurePath

from paretod._runner.simulator.command import may_be_beside
from paretod._runner.simulator.templates import Part, Template
from paretod._values.checks import storable

_COMMAND, _REST = "the command", "one of the other files"
_MOST_PARTS = 1000
_CHUNK_BYTES = 2**20
# What editors, interpreters and runs by hand leave lying about.
_LITTER = re.compile(r"[.#].*|.*~|__pycache__|.*\.(pyc|bak|log|paretod)|log|log\..*|slurm-.*\.out")
_SCRIPT = re.compile(r"\w[\w./-]*\.(?:sh|bash|py|pl|rb|jl|m|R|tcl|awk|js)\b")
_IMPORT = re.compile(r"^[ \t]*(?:from[ \t]+([\w.]+)|import[ \t]+([\w., ]+))", re.MULTILINE)


class Version:
    """As it was when this was made. `replaced` are the copies that an attempt never sees."""

    def __init__(
        self,
        folder: Path,
        words: Sequence[str],
        command: Sequence[Sequence[Part]],
        templates: Mapping[str, Template],
        files: Mapping[str, Path],
        replaced: Collection[str],
    ) -> None:
        self._folder, self._files, self._replaced = folder, files, {*replaced, *templates}
        self._templates = {target: each.source for target, each in templates.items()}
        texts = [self._text(parts) for parts in command]
        self._scripts = [
            path
            for i, word in enumerate(words)
            if (path := Path(texts[i])).is_absolute() and self._is_script(words, i, path)
        ]
        within = re.compile(rf"{re.escape(str(folder))}/([\w./-]+)")
        texts += [self._text(each.parts) for each in templates.values()]
        named = [Path(text) for text in texts[: len(words)] if text.startswith(f"{folder}/")]
        named += [folder / name for text in texts for name in within.findall(text)]
        self._named = [path for path in named if not _LITTER.fullmatch(path.name)]
        self._scripts += [path for path in self._named if _SCRIPT.fullmatch(path.name)]
        self._unwatched: set[str] = set()

        # A template counts as it was read, since attempts are made from that.
        self._digests = self._look() | {
            (self._name(each.source), target): _digest([each.data])
            for target, each in templates.items()
        }
        plain = [word.replace(f"{folder}/", "./") for word in words]
        self.parts = _by_name({(_COMMAND, ""): ascii(plain)} | self._digests)
        self.fingerprint = _digest([ascii(sorted(self.parts.items())).encode()])

    def edited(self) -> list[str]:
        """The files that have changed since, come or gone."""
        then, now = self._digests, self._look()
        changed = (key for key in then.keys() | now.keys() if then.get(key) != now.get(key))
        return sorted({key[0] for key in changed if self._watch(key[0]) not in self._unwatched})

    def unwatch(self, suspects: Collection[str]) -> list[str]:
        """Take files that have just changed for the solver's own, if they are new or among the
        suspects, and no scripts or templates. Says which they are."""
        sources = [*self._called(), *self._templates.values()]
        found = [
            name
            for name in self.edited()
            if name not in map(self._name, sources)
            if name in suspects or self._watch(name) != name
        ]
        self._unwatched |= set(map(self._watch, found))
        return found

    def _watch(self, name: str) -> str:
        """A file that is new stands for all new ones in its folder."""
        known = any(name == other for other, _ in self._digests)
        return name if known else f"{os.path.dirname(name)}/"

    def _look(self) -> dict[tuple[str, str], str]:
        """By each file's name, and its place in an attempt's directory if it has one."""
        paths = [(path, "") for path in (*self._called(), *self._named)]
        paths += [(path, target) for target, path in self._templates.items()]
        paths += [each for each in self._copied() if each[1] not in self._replaced]
        return {(self._name(path), to): found for path, to in paths if (found := _of_file(path))}

    def _copied(self) -> Iterator[tuple[Path, str]]:
        for target, source in self._files.items():
            yield source, target
            for parent, folders, names in os.walk(source, followlinks=True):
                folders[:] = [name for name in folders if not _LITTER.fullmatch(name)]
                for path in (Path(parent, name) for name in names if not _LITTER.fullmatch(name)):
                    yield path, str(PurePath(target) / path.relative_to(source))

    def _called(self) -> list[Path]:
        """The command's scripts, and those beside them that they name or import."""
        found = list(dict.fromkeys(self._scripts))
        for script in found:
            text, near = _head(script), []
            for name in _SCRIPT.findall(text):
                near += [script.parent / name, script.parent / os.path.basename(name)]
            for name in _imported(text):
                near += [script.parent / f"{name}.py", *sorted(script.parent.glob(f"{name}/*.py"))]
            new = (Path(os.path.normpath(path)) for path in near if os.path.isfile(path))
            found += [path for path in dict.fromkeys(new) if path not in found]
        return found

    def _is_script(self, words: Sequence[str], i: int, path: Path) -> bool:
        """A program that is installed on the machine is none, since each has its own build."""
        if not i and path != self._folder / os.path.expanduser(words[0]):
            return False
        first = not i or (may_be_beside(words[: i + 1], i) and not _LITTER.fullmatch(path.name))
        arguments = [word for word in words[1:i] if not word.startswith("-")]
        return first and not arguments and (path.is_relative_to(self._folder) or bool(_head(path)))

    def _text(self, parts: Sequence[Part]) -> str:
        return "".join(
            p if isinstance(p, str) else str(self._folder) if p.name == "study.folder" else "*"
            for p in parts
        )

    def _name(self, path: Path) -> str:
        within = path.is_relative_to(self._folder)
        return storable(os.path.relpath(path, self._folder) if within else path)


def _imported(text: str) -> Iterator[str]:
    """As paths: `a.b` gives a, and then a/b."""
    for dotted in re.findall(r"\w[\w.]*", " ".join(map(" ".join, _IMPORT.findall(text)))):
        yield from accumulate(re.findall(r"\w+", dotted), os.path.join)


def _by_name(digests: Mapping[tuple[str, str], str]) -> dict[str, str]:
    grouped: dict[str, list[bytes]] = {}
    for (name, target), digest in sorted(digests.items(), key=lambda e: (bool(e[0][1]), e[0])):
        part = name if name in grouped or len(grouped) < _MOST_PARTS else _REST
        grouped.setdefault(part, []).append(ascii((target, digest)).encode())
    return {name: _digest(each) for name, each in grouped.items()}


def _head(path: Path) -> str:
    """Empty unless it is a file of text."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                data = file.read(_CHUNK_BYTES)
            return "" if b"\0" in data else data.decode(errors="replace")
    return ""


def _of_file(path: Path) -> str:
    """Empty unless it is a file that can be read."""
    with suppress(OSError, ValueError):
        if path.is_file():
            status = path.stat()
            return _read(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return ""


@lru_cache(2**17)
def _read(path: Path, *stamp: int) -> str:
    """Once, for however many attempts."""
    with path.open("rb") as file:
        return _digest(iter(partial(file.read, _CHUNK_BYTES), b""))


def _digest(chunks: Iterable[bytes]) -> str:
    digest, binary = hashlib.sha256(), None
    for chunk in chunks:
        binary = b"\0" in chunk[:_CHUNK_BYTES] if binary is None else binary
        digest.update(chunk if binary else chunk.replace(b"\r", b""))
    return digest.hexdigest()[:16]
