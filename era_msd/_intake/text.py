"""From chunks of bytes to lines, in whatever encoding an editor chose."""

import codecs
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain

from era_msd._wire.patterns import lazy

MAX_LINE = 16 * 1024 * 1024
TOO_LONG = "\0"
"""Stands for a line above `MAX_LINE`. No other line is this, since NULs are stripped."""
LONG_LINE = f"is longer than {MAX_LINE} characters"

_CONTROL = lazy(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_TEXT_LINE = lazy(
    rb"^(?:[0-9A-Fa-f ]{22,}\0?|[ -~]{0,200}[0-9A-Fa-f]{22}|[ -~]{0,200}SIP/2\.0[ -~]{0,200}"
    rb"|[\w-]{1,12}: ?(?i:application/EmergencyCallData\.)[ -~]{1,200})\r?$",
    re.MULTILINE,
)
_COLOUR = lazy(r"\x1b\[[0-9;?]{0,30}+[A-Za-z]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _cp1251(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1251", "replace"), error.end


codecs.register_error("era-msd-cp1251", _cp1251)


def text_encoding(head: bytes) -> str | None:
    """The encoding of a file that starts so, or None if it is no text."""
    head = head[:4096]
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, zeros, rest in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if zeros and 0 not in rest and max(zeros) <= 4 and zeros.count(0) * 2 > len(zeros):
            return encoding
    # Noise in a log does not make it binary, as long as some line is plainly hex or SIP.
    noisy = head[:1] < b"\t" or len(_CONTROL.findall(head)) * 20 > len(head)
    return None if head and noisy and not _TEXT_LINE.search(head) else "utf-8"


def texts(chunks: Iterable[bytes], encoding: str) -> Iterator[str]:
    """With `\\n` for any line end. Bytes that are not UTF-8 are read as CP-1251."""
    errors = "era-msd-cp1251" if encoding == "utf-8" else "replace"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    for chunk in chain(filter(None, chunks), [b""]):
        # Joined files have byte-order marks in the middle. Ctrl-Z ends a DOS file, and an SMS.
        text = decoder.decode(chunk, not chunk).replace("\ufeff", "")
        if text := text.replace("\x1a", "") if "\x1a" in text else text:
            yield text


class Lines:
    """Lines without a terminal's colours, to look ahead in. `number` is that of the last taken."""

    def __init__(self, texts: Iterable[str], before: int = 0) -> None:
        self.number = before
        self._batches = _batches(texts)
        self._ahead: deque[str] = deque()

    def __iter__(self) -> Iterator[str]:
        ahead = self._ahead
        while ahead or self._fill():
            self.number += 1
            yield ahead.popleft()

    def _fill(self) -> bool:
        batch = next(self._batches, ())
        self._ahead += batch
        return bool(batch)

    def peek(self, beyond: int = 0) -> str | None:
        while len(self._ahead) <= beyond:
            if not self._fill():
                return None
        return self._ahead[beyond]

    def take(self) -> str:
        """The line that `peek` has shown."""
        self.number += 1
        return self._ahead.popleft()


def _batches(texts: Iterable[str]) -> Iterator[list[str]]:
    pending: list[str] = []
    size = 0
    for text in chain(texts, [""]):
        *whole, rest = text.split("\n") if text else [""] * (1 + bool(size))
        if whole:
            too_long = size + len(whole[0]) > MAX_LINE
            whole[0] = "" if too_long else "".join([*pending, whole[0]]).strip("\0")
            if "\0" in text or len(text) > MAX_LINE:
                whole = [TOO_LONG if len(line) > MAX_LINE else line.strip("\0") for line in whole]
            if "\x1b" in text or "\x1b" in whole[0]:
                whole = [_COLOUR.sub("", line) for line in whole]
            if too_long:
                whole[0] = TOO_LONG
            pending, size = [], 0
            yield whole
        size += len(rest)
        if rest and size <= MAX_LINE:
            pending.append(rest)
