"""Numba's compiler, with a cache on disk only where one can be written."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    def save_overload(self, signature: Any, code: Any) -> None:
        with suppress(OSError):  # a full disk, or a spent quota
            super().save_overload(signature, code)


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `njit(cache=True)`, which fails in a read-only install with no writable home."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = njit(**options)(function)
        with suppress(RuntimeError):  # no folder will take the cache
            dispatcher._cache = _OptionalCache(function)
        return dispatcher

    return decorate
