"""A cache that threads can share."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

Cached = TypeVar("Cached")


@dataclass
class _CacheSlot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    result: list[Any] = field(default_factory=list)  # empty until it is computed


class Cache:
    """A thread-safe cache that drops the least recently used result.

    Keys name all that a result depends on, such as the hashes of entries and tables. So none goes stale.
    """

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._slots: OrderedDict[Hashable, _CacheSlot] = OrderedDict()

    def __call__(self, key: Hashable, compute: Callable[[], Cached]) -> Cached:
        with self._lock:
            slot = self._slots.setdefault(key, _CacheSlot())
            self._slots.move_to_end(key)
            while len(self._slots) > self._size:
                self._slots.popitem(last=False)
        with slot.lock:  # sessions that ask at the same moment share one computation
            if not slot.result:
                slot.result.append(compute())
        return slot.result[0]
