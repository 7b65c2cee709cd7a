"""Reads many sockets in one callback. For each read, asyncio takes longer than the kernel does."""

import asyncio
import os
import select
import time
from collections.abc import Callable
from typing import Generic, TypeVar

_T = TypeVar("_T")
AVAILABLE = hasattr(select, "epoll")
_READ, _SOCKETS = 8192, 1024


class Poller(Generic[_T]):
    """It borrows sockets from transports that are paused, and only while all is well with them.

    Args:
        on_reads: Gets a list of reads, each with its owner and its time.
        on_end: Gets the owner of a socket that has ended or failed, which must `remove` it.
    """

    def __init__(
        self,
        on_reads: Callable[[list[tuple[_T, bytes, float]]], object],
        on_end: Callable[[_T], object],
    ) -> None:
        self._on_reads, self._on_end = on_reads, on_end
        self._owners: dict[int, _T] = {}
        self._epoll = select.epoll()
        asyncio.get_running_loop().add_reader(self._epoll.fileno(), self._read)

    def add(self, descriptor: int, owner: _T) -> None:
        self._epoll.register(descriptor, select.EPOLLIN)
        self._owners[descriptor] = owner

    def remove(self, descriptor: int) -> None:
        self._epoll.unregister(descriptor)
        del self._owners[descriptor]

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._epoll.fileno())
        self._epoll.close()

    def _read(self) -> None:
        reads, owners, read = [], self._owners, os.read
        ready, now = self._epoll.poll(0, _SOCKETS), time.time()
        for descriptor, _ in ready:
            try:
                data = read(descriptor, _READ)
            except OSError:
                data = b""
            if data:
                reads.append((owners[descriptor], data, now))
            else:
                self._on_end(owners[descriptor])
        self._on_reads(reads)
