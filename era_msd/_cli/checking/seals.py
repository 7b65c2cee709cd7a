"""The hash of each input, taken as it is read."""

import os
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from typing import IO

from era_msd._cli.console import BadInput
from era_msd._intake.paths import Chunker
from era_msd._intake.sources import can_seek, chunks_of
from era_msd.lab._report.model import Seal

_STANDARD_INPUT = "standard input"


def _state(file: str | int) -> tuple[int, ...] | None:
    with suppress(OSError):
        status = os.stat(file)
        return status.st_ino, status.st_size, status.st_mtime_ns
    return None


class _Sum:
    def __init__(self, name: str) -> None:
        self._name, self._size, self._hash = name, 0, sha256()

    def add(self, data: bytes) -> bytes:
        self._size += len(data)
        self._hash.update(data)
        return data

    def seal(self) -> Seal:
        return Seal(self._name, self._size, self._hash.hexdigest())


class Seals:
    """A pipe is hashed as its bytes pass. A file is hashed first, and must then stay as it is.

    That is because the reader of a zip or of Parquet seeks in a file, and passes over some bytes.
    """

    def __init__(self) -> None:
        self._sums: list[_Sum] = []
        self._states: list[tuple[str, str | int, tuple[int, ...] | None]] = []

    def argument(self, number: int, text: str) -> None:
        self._sums.append(own := _Sum(f"argument {number}"))
        own.add(os.fsencode(text))

    def chunks(self, chunker: Chunker, file: IO[bytes], *, standard: bool) -> Iterator[bytes]:
        name = _STANDARD_INPUT if standard else file.name
        self._sums.append(own := _Sum(name))
        if not can_seek(file):
            yield from map(own.add, chunker(file))
            return
        with suppress(OSError):  # Standard input that is in memory has no number.
            number = file.fileno()
            self._states.append((name, number if standard else name, _state(number)))
        for chunk in chunks_of(file):
            own.add(chunk)
        file.seek(0)
        yield from chunker(file)

    def close(self) -> list[Seal]:
        for name, file, state in self._states:
            if _state(file) != state:
                raise BadInput(f"{name}: changed while it was read, so no hash would be right")
        return [each.seal() for each in self._sums]
