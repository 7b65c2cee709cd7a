"""An explanation, and its text."""

import textwrap
from collections.abc import Iterator
from itertools import zip_longest

from msgspec import Struct

from era_msd._wire.describe import printable
from era_msd.errors import DecodeError

WIDTH = 100

Stop = tuple[int, DecodeError]
"""The bit at which reading stopped, and why."""

_COLUMNS = (7, 19, 31, 17, 22)
_COLOURS = ("2", "36", "1", "33", "0")
_MAX_LINES = 4


class Field(Struct, frozen=True, kw_only=True):
    """One field, or with a `bit_width` of 0 the heading of what follows it.

    Attributes:
        bit_offset: From the start of the outermost message.
        raw: Its bits, or for whole octets their hex. In a word of EGTS, other bits are dots.
        name: What the standard calls it.
        depth: How many structures it lies in.
    """

    bit_offset: int
    bit_width: int = 0
    raw: str = ""
    name: str
    value: str = ""
    meaning: str = ""
    depth: int = 0


class Explanation(Struct, frozen=True, kw_only=True):
    """What could be read of a message.

    Attributes:
        error: Why the message, or one within it, is broken.
        stopped_at_bit: The bit at which reading stopped then.
        likely_causes: Mistakes of a sender that would give just these bytes.
    """

    kind: str
    size: int
    fields: tuple[Field, ...]
    error: DecodeError | None = None
    stopped_at_bit: int | None = None
    likely_causes: tuple[str, ...] = ()

    def to_text(self, *, color: bool = False) -> str:
        """A table of at most 100 columns."""

        def paint(code: str, text: str) -> str:
            return f"\x1b[{code}m{text}\x1b[0m" if color and text.strip() and code != "0" else text

        def note(code: str, text: str) -> Iterator[str]:
            wrapped = textwrap.wrap(printable(text), WIDTH, subsequent_indent="    ")
            return (paint(code, line) for line in wrapped)

        titles = ("offset", "raw", "field", "value", "meaning")
        lines = [paint("4", " ".join(map(str.ljust, titles, _COLUMNS)).rstrip())]
        for field in self.fields:
            for cells in zip_longest(*_cells(field), fillvalue=""):
                padded = map(str.ljust, cells, (*_COLUMNS[:-1], 0))
                lines.append(" ".join(map(paint, _COLOURS, padded)).rstrip())
        if self.error:
            place = _offset(self.stopped_at_bit or 0)
            lines += note("1;31", f">>> stopped at {place}: {self.error}")
        for cause in self.likely_causes:
            lines += note("31", f">>> likely cause: {cause}")
        return "\n".join(lines)


def _offset(bits: int) -> str:
    """The byte and, unless it is 0, the bit within it from the highest."""
    return f"{bits // 8}.{bits % 8}" if bits % 8 else str(bits // 8)


def _cells(field: Field) -> Iterator[list[str]]:
    indent = " " * min(field.depth, 10)
    texts = (_offset(field.bit_offset), field.raw, field.name, field.value, field.meaning)
    for column, (text, width) in enumerate(zip(texts, _COLUMNS, strict=True)):
        margin = indent if column == 2 else ""
        text = printable(text[: width * (_MAX_LINES + 1)])
        if len(margin + text) <= width:
            yield [margin + text]
            continue
        lines = textwrap.wrap(text, width, initial_indent=margin, subsequent_indent=margin)
        most = _MAX_LINES if column in (1, 3) else len(lines)
        yield lines if len(lines) <= most else [*lines[: most - 1], "..."]


def hex_pairs(data: bytes) -> str:
    return data.hex(" ").upper()
