"""A file that grows by whole lines, whatever happens to the disk or to the process."""

import errno
import os
import re
import stat
import sys
from contextlib import suppress
from typing import Self

from era_msd._cli import windows
from era_msd._cli.console import BadInput

_BLOCK = 65536
_sync = getattr(os, "fdatasync", os.fsync)


class Journal:
    """It is open for appending.

    Attributes:
        name: What messages call it.
        cut: The bytes of a torn last line that were removed when it was opened.
    """

    def __init__(self, descriptor: int, name: str, *, owned: bool, durable: bool) -> None:
        self.name, self.cut = name, 0
        self._descriptor, self._owned = descriptor, owned
        self._regular = owned and stat.S_ISREG(os.fstat(descriptor).st_mode)
        self._durable = durable and self._regular
        self._open_line = False
        """Whether it ends within a line that has to stay."""

    @classmethod
    def standard_output(cls) -> Self:
        try:
            return cls(sys.stdout.fileno(), "standard output", owned=False, durable=False)
        except (AttributeError, OSError, ValueError):
            raise BadInput("standard output is closed; give -o FILE") from None

    @classmethod
    def open(cls, path: str, torn: re.Pattern[bytes], *, private: bool, durable: bool) -> Self:
        """A last line without its end is removed if `torn` matches it, and else is kept."""
        # A pipe that is open for reading too would never tell that its reader has gone.
        special = os.path.exists(path) and not os.path.isfile(path)
        flags = (os.O_WRONLY if special else os.O_RDWR) | os.O_CREAT | os.O_APPEND
        descriptor = os.open(path, flags | getattr(os, "O_BINARY", 0), 0o600 if private else 0o666)
        journal = cls(descriptor, path, owned=True, durable=durable)
        try:
            if journal._regular:
                journal._lock()
                if private:
                    os.chmod(descriptor if os.chmod in os.supports_fd else path, 0o600)
                journal._mend(torn)
            if journal._durable:
                _sync_folder(path)
        except BaseException as error:
            journal.close()
            if isinstance(error, OSError):
                error.filename = path
            raise
        return journal

    def append(self, data: bytes | memoryview) -> None:
        """Raises OSError unless all is written and, if durable, on disk. Then none of it stays."""
        data, done = b"\n" + data if self._open_line else data, 0
        try:
            while done < len(data):
                done += os.write(self._descriptor, data[done:])
            if self._durable:
                _sync(self._descriptor)
        except OSError as error:
            if done and not self._take_back(done):
                self._open_line = data[done - 1 : done] != b"\n"
            if not self._regular and windows.is_broken_pipe(error):
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise
        self._open_line = False

    def close(self) -> None:
        if self._owned:
            os.close(self._descriptor)

    def _take_back(self, count: int) -> bool:
        if self._regular:
            with suppress(OSError):
                os.ftruncate(self._descriptor, os.fstat(self._descriptor).st_size - count)
                return True
        return False

    def _lock(self) -> None:
        """A second writer would take the line that the first is writing for a torn one."""
        try:
            if windows.HERE:
                windows.lock(self._descriptor)
            else:
                with suppress(ImportError):
                    import fcntl

                    fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # Some file systems have no locks.
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise BadInput(f"{self.name}: another receiver is writing to it") from None

    def _read(self, start: int, count: int) -> bytes:
        os.lseek(self._descriptor, start, os.SEEK_SET)
        return os.read(self._descriptor, count)

    def _mend(self, torn: re.Pattern[bytes]) -> None:
        end = start = os.fstat(self._descriptor).st_size
        while start:
            at = max(start - _BLOCK, 0)
            start = at + self._read(at, start - at).rfind(b"\n") + 1
            if start > at:
                break
        if start == end:
            return
        # After a loss of power, a file may end in zeros where its data did not reach the disk.
        head = self._read(start, _BLOCK).rstrip(b"\0")
        if torn.match(head) if head else start:
            os.ftruncate(self._descriptor, start)
            self.cut = end - start
        else:
            self._open_line = True


def _sync_folder(path: str) -> None:
    """A new file is on disk only once its name is. Not every system can open a folder."""
    with suppress(OSError):
        folder = os.open(os.path.dirname(os.path.realpath(path)), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
