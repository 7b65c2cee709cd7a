"""Files and standard input, with a progress bar and without keeping a follower waiting."""

import io
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from itertools import chain
from select import select
from typing import IO

from era_msd._cli.console import BadInput, Console
from era_msd._intake import text
from era_msd._intake.sources import Unreadable, chunks_of

_PROGRESS_FROM = 1024 * 1024


def standard_input() -> IO[bytes]:
    return sys.stdin.buffer if sys.stdin else io.BytesIO()


def input_waits(within_s: float) -> bool:
    """Whether standard input is a file or a pipe with bytes to read. It takes none of them."""
    with suppress(OSError, ValueError, ImportError):
        status = os.fstat(number := standard_input().fileno())
        if stat.S_ISREG(status.st_mode):
            return status.st_size > os.lseek(number, 0, os.SEEK_CUR)
        if sys.platform != "win32" and stat.S_ISFIFO(status.st_mode):
            import fcntl
            import termios

            select([number], [], [], within_s)
            return any(fcntl.ioctl(number, termios.FIONREAD, bytes(4)))
    return False


@contextmanager
def _progress(file: IO[bytes], console: Console) -> Iterator[Callable[[int], object]]:
    """A bar for a large file, on a terminal that the results do not go to."""
    status = os.fstat(file.fileno()) if console.shows_progress else None
    if not (status and stat.S_ISREG(status.st_mode) and status.st_size >= _PROGRESS_FROM):
        yield lambda size: None
        return
    from tqdm import tqdm

    with tqdm(total=status.st_size, unit="B", unit_scale=True, leave=False) as bar:
        outer = console.before_report
        console.before_report = lambda: (bar.clear(), outer and outer())
        try:
            yield bar.update
        finally:
            console.before_report = outer


def watched(file: IO[bytes], console: Console) -> Iterator[bytes]:
    with _progress(file, console) as advance:
        for chunk in chunks_of(file):
            yield chunk
            advance(len(chunk))
            # The next read may block, and whoever follows a live log wants the answers so far.
            console.flush()


def chunks(path: str, console: Console) -> Iterator[bytes]:
    """The name `-` is standard input."""
    try:
        opened = nullcontext(standard_input()) if path == "-" else open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    with opened as file:
        try:
            yield from watched(file, console)
        except Unreadable as error:
            raise BadInput(f"{path}: {error}") from None


def texts(path: str, console: Console) -> Iterator[str]:
    found = filter(None, chunks(path, console))
    head = b""
    while len(head) < 4 and (chunk := next(found, b"")):
        head += chunk
    return text.texts(chain([head], found), text.text_encoding(head) or "utf-8")


def read_text(path: str, console: Console) -> str:
    """A whole small file, such as a schema."""
    whole = ""
    for part in texts(path, console):
        if len(whole := whole + part) > text.MAX_LINE:
            raise BadInput(f"{path}: {text.LONG_LINE}")
    return whole
