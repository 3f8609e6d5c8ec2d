"""An optimiser's state and random generator as versioned JSON."""

import base64
import json
from typing import Any

import numpy as np

from paretod_server.algorithms.interface import Optimizer

_VERSION = 1


def save(optimizer: Optimizer) -> str:
    content = {
        "version": _VERSION,
        "random": optimizer.random.bit_generator.state,
        "state": optimizer.dump(),
    }
    return json.dumps(content, default=_from_array, separators=(",", ":"))


def restore(optimizer: Optimizer, snapshot: str) -> None:
    """Put a newly made optimiser where the saved one was."""
    content = json.loads(snapshot, object_hook=_to_array)
    if content["version"] != _VERSION:
        raise ValueError(f"the optimiser's state has version {content['version']}: upgrade paretod")
    optimizer.load(content["state"])
    optimizer.random.bit_generator.state = content["random"]


def _from_array(array: np.ndarray[Any, Any]) -> dict[str, Any]:
    data = base64.b64encode(array.tobytes()).decode()
    return {"$array": data, "dtype": array.dtype.str, "shape": array.shape}


def _to_array(content: dict[str, Any]) -> Any:
    if "$array" not in content:
        return content
    data = bytearray(base64.b64decode(content["$array"]))
    return np.frombuffer(data, dtype=content["dtype"]).reshape(content["shape"])
