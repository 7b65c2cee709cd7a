"""Standard output and standard error, and the exit status that they add up to."""

import io
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress

from era_msd._cli import windows
from era_msd._wire.describe import printable

_BUFFER = 60_000


class BadUsage(Exception):
    """The options make no sense. The command ends with status 2."""


class BadInput(Exception):
    """Input that cannot be used. The status will be 1."""


class Console:
    def __init__(self) -> None:
        self.status = 0
        self.before_report: Callable[[], object] | None = None
        self.prints_results = True
        self._waiting: list[str] = []
        self._out = sys.stdout or io.StringIO()
        if isinstance(self._out, io.TextIOWrapper):
            self._out.reconfigure(errors="backslashreplace")

    @property
    def colour(self) -> bool:
        wanted = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        return wanted and self._out.isatty() and windows.takes_escapes(self._out)

    @property
    def shows_progress(self) -> bool:
        busy = self.prints_results and self._out.isatty()
        return bool(sys.stderr) and sys.stderr.isatty() and not busy

    def use_utf8(self) -> None:
        """For a format that programs read: the same bytes as in a file, on any system."""
        if isinstance(self._out, io.TextIOWrapper):
            self._out.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")

    def print(self, line: str = "") -> None:
        self._write()
        self._out.write(line + "\n")

    def write_bytes(self, data: bytes) -> None:
        """A terminal, which they could act on, gets them as text with escapes."""
        self.flush()
        if self._out.isatty() or not hasattr(self._out, "buffer"):
            lines = data.decode(errors="backslashreplace").split("\r\n")
            self._out.write("\n".join(map(printable, lines)))
        else:
            self._out.buffer.write(data)

    def print_all(self, lines: Iterable[str]) -> None:
        """They are written many at a time, and all before the next read of input or report."""
        waiting, size = self._waiting, 0
        for line in lines:
            waiting.append(line)
            if (size := size + len(line)) > _BUFFER:
                self._write()
                size = 0

    def _write(self) -> None:
        if self._waiting:
            text = "\n".join([*self._waiting, ""])
            self._waiting.clear()
            self._out.write(text)

    def flush(self) -> None:
        self._write()
        self._out.flush()

    def abandon_output(self) -> None:
        """Python flushes once more as it exits, and would complain of a closed pipe then."""
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._out.fileno())

    def error(self, where: object, cause: object) -> None:
        self.status = 1
        self._report(where, str(cause))

    def warn(self, where: object, cause: object) -> None:
        self._report(where, f"warning: {cause}")

    def _report(self, where: object, text: str) -> None:
        self.flush()
        if self.before_report:
            self.before_report()
        if sys.stderr:
            with suppress(OSError):
                line = f"era-msd: {where}: {text}" if str(where) else f"era-msd: {text}"
                print(printable(line), file=sys.stderr)
