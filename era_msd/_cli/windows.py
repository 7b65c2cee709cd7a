"""What Windows leaves to a program, and other systems or their shells do for it."""

import errno
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import IO

HERE = sys.platform == "win32"
_SOCKET_ERRORS = 10_000
"""The numbers from here on are those of Winsock, for which the C library has no words."""
_ESCAPES = 4
"""ENABLE_VIRTUAL_TERMINAL_PROCESSING."""
_LOCKED_BYTE = 2**40
"""Nobody else can read a byte that is locked, so it lies far past the end."""


def expanded(arguments: Iterable[str]) -> list[str]:
    """`*` and `?` become the names that they match, if there are any."""
    from glob import glob

    found = []
    for argument in arguments:
        is_pattern = "*" in argument or "?" in argument
        names = glob(argument.replace("[", "[[]")) if is_pattern else ()
        found += sorted(names) or [argument]
    return found


def is_broken_pipe(error: OSError) -> bool:
    """A write to a pipe whose reader has gone fails with EINVAL."""
    invalid = HERE and error.errno == errno.EINVAL and error.filename is None
    return invalid or isinstance(error, BrokenPipeError)


def words_for(error: OSError) -> str:
    """The system's own, without what asyncio adds to them."""
    number = error.errno or 0
    if sys.platform == "win32" and (error.winerror or number >= _SOCKET_ERRORS):
        import ctypes

        return ctypes.FormatError(error.winerror or number).rstrip(".")
    return os.strerror(number)


def takes_escapes(terminal: IO[str]) -> bool:
    """A console shows them as text until it is asked not to."""
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        with suppress(OSError):
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(terminal.fileno()))
            kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
            known = kernel.GetConsoleMode(handle, ctypes.byref(mode))
            return bool(known and kernel.SetConsoleMode(handle, mode.value | _ESCAPES))
    return True


def lock(descriptor: int) -> None:
    """Until it is closed. Raises PermissionError if the file is locked already."""
    if sys.platform == "win32":
        import msvcrt

        os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
