"""The bytes of one file, read once and in constant memory."""

import io
import os
import re
import stat
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import chain
from select import select
from typing import IO

from era_msd._intake import text
from era_msd._intake.origin import Origin, Place
from era_msd._intake.pieces import Item, Skip
from era_msd._intake.problems import Problem, ProblemKind
from era_msd._intake.settings import Settings
from era_msd._wire.patterns import lazy

CHUNK = 64 * 1024
_SILENCE_S = 0.25
MAX_DEPTH = 4
"""Archives and dumps within one another."""
FREE_BYTES = 64 * 1024 * 1024
MAX_RATIO = 500
"""An input may unpack to `FREE_BYTES` and so many times its size. A gzip bomb has about 1,000."""
TOO_MUCH = (
    f"unpacks to more than the limit, {FREE_BYTES // 2**20} MiB and {MAX_RATIO} times its size; "
    "unpack it yourself"
)

# A line that may hold a message, or a byte that no text has.
_TELLING = lazy(rb"(?:[0-9A-Za-z+/]{22}|(?:\w\w[ :,-]){10})[^\n\r]{0,4096}+[\n\r]|[\0-\x08]")


class Unreadable(Exception):
    """The rest of a file cannot be had."""

    def __init__(self, cause: str, kind: ProblemKind = ProblemKind.UNREADABLE) -> None:
        super().__init__(cause)
        self.kind = kind


class Budget:
    """What one input may unpack to, at all its depths together."""

    def __init__(self) -> None:
        self.packed = 0
        self.unpacked = 0

    def allows(self, size: int) -> bool:
        return self.unpacked + size <= FREE_BYTES + MAX_RATIO * self.packed

    def spend(self, size: int) -> None:
        if not self.allows(size):
            raise Unreadable(TOO_MUCH, ProblemKind.LIMIT)
        self.unpacked += size


def chunks_of(file: IO[bytes]) -> Iterator[bytes]:
    """Each as soon as it is there. An empty one tells that a pipe has fallen silent."""
    read, is_pipe = getattr(file, "read1", file.read), not can_seek(file)
    while True:
        if is_pipe and _is_silent(file):
            yield b""
        try:
            chunk = read(CHUNK)
        except OSError as error:
            raise Unreadable(error.strerror or str(error)) from None
        if not chunk:
            return
        yield chunk


def _is_silent(file: IO[bytes]) -> bool:
    with suppress(AttributeError, OSError, ValueError):
        if sys.platform == "win32" and _is_stream(file):
            import _winapi
            import msvcrt

            # There, select takes only sockets.
            handle, pause_s = msvcrt.get_osfhandle(file.fileno()), _SILENCE_S / 4096
            while not _winapi.PeekNamedPipe(handle)[0]:
                if pause_s >= _SILENCE_S:
                    return True
                time.sleep(pause_s)
                pause_s *= 2
            return False
        return not select([file], [], [], _SILENCE_S)[0]
    return False


def _is_stream(file: IO[bytes]) -> bool:
    """Windows says of a pipe that it can seek, and then does not."""
    raw = getattr(file, "raw", file)
    return isinstance(raw, io.FileIO) and not stat.S_ISREG(os.fstat(raw.fileno()).st_mode)


def can_seek(file: IO[bytes]) -> bool:
    with suppress(AttributeError, OSError):
        if sys.platform == "win32" and _is_stream(file):
            return False
        return file.seekable() and not file.tell()
    return False


class Source:
    """A file for a format to read, from its head on.

    Where its bytes fail they just end, so that nothing before is lost, and `fault` tells why.

    Args:
        read: Reads any source. It is how a format hands on a file that lies within its own.
        file: The same bytes, if one can seek in them.
        live: Whether more bytes may be long in coming, so that the head must be short.
    """

    def __init__(
        self,
        name: str,
        chunks: Iterable[bytes],
        settings: Settings,
        read: Callable[["Source"], Iterator[Item]],
        *,
        file: IO[bytes] | None = None,
        live: bool = False,
        outer: "Source | None" = None,
    ) -> None:
        self.name = name
        self.settings = settings
        self.depth: int = outer.depth + 1 if outer else 0
        self.budget: Budget = outer.budget if outer else Budget()
        self.fault: Problem | None = None
        self._read, self._file, self._live = read, file, live
        self._rest = self._guarded(chunks)

    def _guarded(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        try:
            for chunk in chunks:
                if self.depth:
                    self.budget.spend(len(chunk))
                else:
                    self.budget.packed += len(chunk)
                for at in range(0, len(chunk) or 1, CHUNK):
                    yield chunk[at : at + CHUNK]
        except Unreadable as error:
            self.fault = self.problem(str(error), error.kind)

    def problem(self, cause: str, kind: ProblemKind = ProblemKind.UNREADABLE) -> Problem:
        return Problem(kind, Origin(Place(self.name)), cause)

    @cached_property
    def head(self) -> bytes:
        """The first 64 KiB or, of live input, as much as it takes to hold a message."""
        head, searched = bytearray(), 0
        while len(head) < CHUNK and (chunk := next(filter(None, self._rest), b"")):
            head += chunk
            if self._live and len(head) >= 16:
                if _TELLING.search(head, searched):
                    break
                searched = head.rfind(b"\n") + 1
        return bytes(head)

    @cached_property
    def encoding(self) -> str | None:
        return text.text_encoding(self.head)

    @cached_property
    def head_text(self) -> str:
        return "".join(text.texts([self.head], self.encoding or "utf-8"))

    def chunks(self) -> Iterator[bytes]:
        return filter(None, self.with_pauses())

    def with_pauses(self) -> Iterator[bytes]:
        """The chunks, and an empty one whenever live input falls silent."""
        return chain([self.head] if self.head else [], self._rest)

    def texts(self) -> Iterator[str]:
        return text.texts(self.chunks(), self.encoding or "utf-8")

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """For a format that has its index at the end. A pipe is copied to a temporary file."""
        if self._file:
            self.budget.packed = self._file.seek(0, io.SEEK_END)
            self._file.seek(0)
            yield self._file
            return
        from tempfile import SpooledTemporaryFile

        with SpooledTemporaryFile(16 * CHUNK) as spool:
            for chunk in self.chunks():
                spool.write(chunk)
            spool.seek(0)
            yield spool

    def within(self, name: str, chunks: Iterable[bytes]) -> Iterator[Item]:
        """Read a file that lies within this one."""
        inner = Source(name, chunks, self.settings, self._read, live=self._live, outer=self)
        if inner.depth <= MAX_DEPTH:
            return self._read(inner)
        return iter([inner.problem(f"is nested deeper than {MAX_DEPTH} levels", ProblemKind.LIMIT)])

    def member(self, name: str, chunks: Iterable[bytes]) -> Iterator[Item]:
        """Read a file of an archive."""
        path = f"{self.name}/{name}" if self.name else name
        return iter([hidden(path)]) if is_hidden(name) else self.within(path, chunks)


def is_hidden(path: str) -> bool:
    """What a system or a tool keeps beside users' files."""
    return re.search(r"(?:^|/)(?:\.[^./]|__MACOSX/)", path) is not None


def hidden(path: str) -> Skip:
    return Skip(Origin(Place(path)), "file")
