"""One cache, bounded in bytes, for oscillator tables and filter responses."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import wraps
from threading import Lock
from typing import ParamSpec

from dsp_qubits.base.arrays import Array

LIMIT = 64 * 2**20
_OVERHEAD = 512  # What a key and an array's header take, so that many tiny tables also count.

P = ParamSpec("P")


class _Tables:
    def __init__(self) -> None:
        self.items: OrderedDict[Hashable, Array] = OrderedDict()
        self.size = 0
        self.lock = Lock()

    def get(self, key: Hashable) -> Array | None:
        with self.lock:
            if key in self.items:
                self.items.move_to_end(key)
            return self.items.get(key)

    def put(self, key: Hashable, table: Array) -> None:
        with self.lock:
            if key in self.items or table.nbytes > LIMIT // 2:
                return
            self.items[key] = table
            self.size += table.nbytes + _OVERHEAD
            while self.size > LIMIT:
                self.size -= self.items.popitem(last=False)[1].nbytes + _OVERHEAD


_tables = _Tables()


def cached_table(make: Callable[P, Array]) -> Callable[P, Array]:
    """Keep a function's arrays, read-only, and drop the least recently used beyond `LIMIT`."""

    @wraps(make)
    def lookup(*args: P.args, **kwargs: P.kwargs) -> Array:
        key = (make, args, *kwargs.items())
        table = _tables.get(key)
        if table is None:
            table = make(*args, **kwargs)
            table.flags.writeable = False
            _tables.put(key, table)
        return table

    return lookup
