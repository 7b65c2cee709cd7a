"""A file that appears under its name only once it is whole."""

import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from era_msd._cli import windows
from era_msd._cli.console import BadUsage

_BUFFER = 256 * 1024


@contextmanager
def _termination_as_exit() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = (getattr(signal, name, signal.SIGTERM) for name in ("SIGTERM", "SIGHUP", "SIGBREAK"))
    # One that is ignored, as under nohup, stays so.
    fatal = {number for number in numbers if signal.getsignal(number) is signal.SIG_DFL}
    for number in fatal:
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def _is_file(argument: str, path: str) -> bool:
    try:
        given = os.fstat(sys.stdin.fileno()) if argument == "-" else os.stat(argument)
    except (OSError, ValueError, AttributeError):
        return False
    return os.path.samestat(given, os.stat(path))


@contextmanager
def replacing(path: str, *, inputs: Iterable[str]) -> Iterator[BinaryIO]:
    """Whatever has that name stays as it is, unless the block ends without an exception."""
    if os.path.isfile(path) and any(_is_file(name, path) for name in inputs):
        raise BadUsage(f"{path} is an input, and would be replaced")
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb", _BUFFER) as device:
            yield device
        return
    folder, name = os.path.split(target := os.path.realpath(path))
    # Readers of a folder of Parquet files skip names that start with a dot.
    temporary = os.path.join(folder, f".{name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        with _termination_as_exit(), open(temporary, "x+b", _BUFFER) as file:
            if not windows.HERE:  # There it could only make the file one that cannot be removed.
                with suppress(FileNotFoundError):
                    os.chmod(temporary, os.stat(target).st_mode & 0o777)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), path) from None
    finally:
        with suppress(OSError):
            os.unlink(temporary)
