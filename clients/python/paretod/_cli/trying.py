"""`paretod init` and `paretod try`: the first steps, before any budget is spent."""

import math
import threading
from collections.abc import Mapping
from dataclasses import asdict
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from paretod import Error, InvalidInput, _study_file, local
from paretod._cli import display
from paretod._cli.options import Json, Pairs, StudyFile, run_folder, split_pairs
from paretod._cli.signals import stopping_on_signals
from paretod._cli.words import typed
from paretod._private_server import require_posix
from paretod._records import Reader, plain
from paretod._runner.attempt import Attempt
from paretod._runner.processes import Interrupted, Processes
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator import Simulator
from paretod._tables.layout import Layout
from paretod.v1 import paretod_pb2 as pb


def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="To write.")] = Path("study.toml"),
) -> None:
    """Write a short, commented study file to start from."""
    if file.suffix.lower() != ".toml":
        raise InvalidInput(f"{file}: needs to end in .toml")
    try:
        with file.open("xb") as new:
            new.write(files("paretod._cli").joinpath("first_study.toml").read_bytes())
    except FileExistsError:
        raise InvalidInput(f"{file}: exists already; name another file") from None
    except OSError as error:
        raise Error(f"cannot write {file}: {error.strerror}") from None
    display.write(f"Wrote {file}. Edit it, then check it with: paretod try {file}")


def try_(file: StudyFile, values: Pairs = None, json: Json = False) -> None:
    """Run the simulator once, at no cost in budget, and show what is read and from where.

    A parameter that is not given as NAME=VALUE takes the middle of its range.
    """
    require_posix("paretod try")
    content = _study_file.load(file)
    definition = _study_file.to_request(content).definition
    simulator = Simulator(file, content, definition)
    given, outputs = typed(split_pairs(values), Layout.of(definition))
    if unwanted := outputs.keys() - given.keys():
        raise InvalidInput(f"{min(unwanted)}: is an output; give only parameters")
    trial = Reader(definition).trial(pb.Trial(id=0, seed=1))
    trial.params.update(_design(content, definition, given))
    for warning in simulator.warnings:
        display.warn(warning)
    stop = threading.Event()
    with stopping_on_signals(stop) as caught:
        processes = Processes(stop)
        try:
            attempt = Attempt(simulator, trial, run_folder(file) / "tries")
            display.say(f"Running {display.pairs(attempt.params)}\nin {attempt.directory}")
            outcome = attempt.run(processes)
        except Interrupted:
            raise typer.Exit(128 + caught[0]) from None
        except OSError as error:
            raise Error(f"cannot run the simulator: {error}") from None
        finally:
            processes.close()
    if json:
        display.write_json(
            {"params": attempt.params, "folder": str(attempt.directory), **asdict(outcome)}
        )
    elif outcome.values:
        _write_values(outcome)
    for name, why in outcome.unread.items():
        display.warn(f"{name} would not be recorded: {why}")
    if outcome.failure:
        raise Error(f"a trial would fail: {outcome.failure}\n{attempt.last_words()}".rstrip())


def _design(
    content: Mapping[str, Any], definition: pb.Definition, given: dict[str, Any]
) -> dict[str, Any]:
    """A server in memory checks the file's meaning, where one is installed."""
    if find_spec("paretod_server") is None:
        return {parameter.name: _middle(parameter) for parameter in definition.parameters} | given
    with local() as client:
        client.create_study(content).delete()
        plain_search = {key: content[key] for key in content if key not in ("algorithm", "noisy")}
        objectives = dict.fromkeys(content["objectives"], "minimize")
        study = client.create_study(
            plain_search | {"algorithm": "lhs", "budget": 1, "seed": 1, "objectives": objectives}
        )
        middle = {parameter.name: _middle(parameter) for parameter in definition.parameters}
        try:
            study.add(middle | given)
        except InvalidInput as refusal:
            if "search space" not in str(refusal):
                raise
            if given:
                display.warn(str(refusal).removeprefix("params: ").partition("; a design")[0])
                return middle | given
        return study.ask()[0].params


def _middle(parameter: pb.Parameter) -> Any:
    if values := list(map(plain, parameter.ordered.values)):
        return values[len(values) // 2]
    if parameter.HasField("choices") or parameter.HasField("ordered"):
        return next(map(plain, parameter.choices.values), "")
    bounds = parameter.real if parameter.HasField("real") else parameter.integer
    low, high, step = bounds.low, bounds.high, bounds.step or int(parameter.HasField("integer"))
    middle = math.sqrt(low * high) if bounds.log and low > 0 else (low + high) / 2
    if step:
        return type(low)(float(f"{low + (middle - low) // step * step:.14g}"))
    rounded = float(f"{middle:.4g}")
    return rounded if low <= rounded <= high else middle


def _write_values(outcome: Outcome) -> None:
    display.write_table(
        ["output", "value", "unit", "from", "which says"],
        [
            [name, repr(value), outcome.units.get(name, ""), f"{at.file}:{at.line}", at.text]
            for name, value in outcome.values.items()
            for at in [outcome.sources[name]]
        ],
    )
