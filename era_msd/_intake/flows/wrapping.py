"""Tells a message that is wrapped over lines from lines that each hold a broken one."""

from collections.abc import Sequence
from itertools import islice

from msgspec.structs import replace

from era_msd._intake.carriers import headers
from era_msd._intake.carriers.base import Evidence
from era_msd._intake.carriers.table import Verdict, recognise
from era_msd._intake.pieces import SHORTEST, Piece, Standing
from era_msd._intake.problems import Kind
from era_msd._msd.codec import MAX_MESSAGE_BYTES

MAX_WRAPPED = 1024
"""Bytes of a wrapped message that has no checksum."""
_WORTH_TRYING = 22
_MUST_TELL = 26
"""By so many bytes, every message has shown how it starts."""
_MAX_APART = 10
"""Other tasks of a firmware may write their lines between those of one dump."""


def _width(piece: Piece) -> int:
    return 2 * len(piece.data) + len(piece.half)


def _is_even(one: Piece, other: Piece) -> bool:
    """Whether two lines of numbers may be equally long. A number has one to three digits."""
    few, many = sorted((len(one.data), len(other.data)))
    return one.ragged and other.ragged and many <= 2 * few


def _joined(pieces: Sequence[Piece]) -> Piece:
    digits = "".join(piece.data.hex() + piece.half for piece in pieces)
    even, first = len(digits) & ~1, pieces[0]
    place = replace(first.origin.place, last=pieces[-1].origin.place.number)
    origin = replace(first.origin, place=place)
    return replace(first, data=bytes.fromhex(digits[:even]), half=digits[even:], origin=origin)


class Unwrapper:
    """Lines are joined only if all but the last are equally long, none starts as a message by
    itself, and together they are exactly a likely one. The first may be shorter if words stand
    before it.
    """

    def __init__(self, kind: Kind | None) -> None:
        self._kind = kind
        self._taken: list[Piece] = []
        self._size = 0
        self._so_far = Verdict(Kind.MSD, Evidence.NONE)

    def _goes_on(self, piece: Piece) -> bool:
        first, last = self._taken[0], self._taken[-1]
        before, place = last.origin.place, piece.origin.place
        apart = 2 if piece.standing >= Standing.ALONE and not piece.origin.time else _MAX_APART
        indented = last is first and first.standing < Standing.ALONE <= piece.standing
        if piece.fault or place.number - max(before.number, before.last) > apart:
            return False
        if _width(piece) > _width(last) and not (indented or _is_even(last, piece)):
            return False
        if len(first.data) >= 4 and piece.data[:2] == first.data[:2] != b"\0\0":
            return False
        own = recognise(piece.data, Standing.ALONE, self._kind)
        in_sms = self._so_far.kind is Kind.SMS or self._so_far.evidence < Evidence.START
        return own.evidence < Evidence.START or (own.kind is Kind.EGTS and in_sms)

    def take(self, queue: Sequence[Piece], *, final: bool) -> tuple[Piece, int] | None:
        """What the first lines of the queue are, and how many. None until more lines tell.

        If they are nothing together, it is the first by itself.
        """
        taken = self._taken
        for piece in islice(queue, len(taken), None):
            if taken and not self._goes_on(piece):
                return self._failed()
            short = bool(taken) and _width(piece) < _width(taken[-1])
            short = short and not _is_even(taken[-1], piece)
            taken.append(piece)
            self._size += _width(piece)
            if self._size < 2 * SHORTEST and not short:
                continue
            whole = _joined(taken)
            if headers.packet_size(whole.data) and self._kind in (None, Kind.EGTS):
                return taken[0], 1
            if short or len(whole.data) >= _WORTH_TRYING:
                self._so_far = verdict = recognise(whole.data, Standing.FAINT, self._kind)
                fits = verdict.evidence in (Evidence.UNUSUAL, Evidence.SOUND, Evidence.PROVEN)
                if fits and not whole.half:
                    return whole, len(taken)
                begun = verdict.evidence >= Evidence.HINT and verdict.kind is not Kind.EGTS
                hopeless = len(whole.data) >= _MUST_TELL and not begun
                most = MAX_WRAPPED if verdict.evidence > Evidence.HINT else MAX_MESSAGE_BYTES
                if short or hopeless or len(whole.data) > most:
                    return self._failed()
        return self._failed() if final else None

    def _failed(self) -> tuple[Piece, int]:
        """A broken message is reported once, and with all that it has."""
        whole = _joined(self._taken)
        verdict = recognise(whole.data, whole.standing, self._kind)
        if verdict.evidence not in (Evidence.START, Evidence.FRAMED):
            return self._taken[0], 1
        if verdict.kind is Kind.EGTS:
            # Where it ends nothing tells, so the lines after the first are searched for the next.
            short = len(self._taken[0].data) < SHORTEST
            return (replace(whole, data=whole.data[:11], half="") if short else self._taken[0]), 1
        hides = verdict.kind is not Kind.SMS and headers.has_header(whole.data)
        return (self._taken[0], 1) if hides else (whole, len(self._taken))
