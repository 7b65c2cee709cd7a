"""Checks authentication codes. Whatever no valid code covers makes the result fail."""

import hmac
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import StrEnum
from itertools import groupby
from typing import NamedTuple

from msgspec import Struct

from era_msd.egts._codec import subrecord_body
from era_msd.egts._packet import Packet, Record, carries_data
from era_msd.egts._services.signature import BlockCode, Signature
from era_msd.egts._signing import Algorithm, InBlock, compute, signed_whole, with_standard


class Verdict(StrEnum):
    VALID = "valid"
    ALTERED = "altered"
    """The code is not that of the data. A wrong key and a shortened code look the same."""
    UNKNOWN_KEY = "unknown_key"
    UNKNOWN_ALGORITHM = "unknown_algorithm"
    NO_CODE = "no_code"
    NO_DATA = "no_data"


class BlockVerdict(Struct, frozen=True, kw_only=True):
    """The verdict on one code, or on data that have none.

    Attributes:
        block: The block's number. Without a code only its low 8 bits are known, and for data
            outside any block it is None.
        packet_id: With `record_number`, where the code is, or else where the data are.
        subrecord_count: How many subrecords it is about.
    """

    verdict: Verdict
    block: int | None
    key_number: int | None
    packet_id: int
    record_number: int | None
    subrecord_count: int


class Verification(Struct, frozen=True):
    """It is true only if it is `ok`."""

    blocks: tuple[BlockVerdict, ...]

    @property
    def ok(self) -> bool:
        """Whether there are data, valid codes cover them all, and no code is left over."""
        return bool(self.blocks) and all(block.verdict is Verdict.VALID for block in self.blocks)

    def __bool__(self) -> bool:
        return self.ok


class _Piece(NamedTuple):
    """A subrecord's body or a code, and where it came."""

    value: bytes | BlockCode
    packet_id: int
    record_number: int | None


def verify(
    packet_or_packets: Packet | Iterable[Packet],
    keys: Mapping[int, object],
    *,
    algorithms: Mapping[int, Algorithm] | None = None,
) -> Verification:
    """Check every code, and that every data subrecord has one.

    Args:
        packet_or_packets: In their order of arrival. A block may span them.
        keys: The bytes of each key by its number. For your own algorithm, what it takes.
        algorithms: Your own functions by ALGID, as for `sign`.
    """
    packets = [packet_or_packets] if isinstance(packet_or_packets, Packet) else packet_or_packets
    judge = _Judge(keys, with_standard(algorithms))
    verdicts: list[BlockVerdict] = []
    blocks: dict[int, list[_Piece]] = {}
    for packet in packets:
        if not isinstance(packet, Packet):
            raise TypeError(f"expected decoded packets, got {type(packet).__name__}")
        if packet.body is not None:
            verdicts.append(_uncovered([_Piece(packet.body, packet.packet_id, None)], None))
        for record in filter(carries_data, packet.records):
            verdicts += _sort(packet, record, blocks, judge)
    for low_bits, pieces in blocks.items():
        verdicts += judge.block(low_bits, pieces)
    return Verification(tuple(verdicts))


def open_blocks(packet: Packet, data: set[int], codes: set[int]) -> None:
    """Add the B# of the packet's blocks to `data`, and those of its block codes to `codes`."""
    for record in packet.records:
        for item in () if signed_whole(record) else record.subrecords:
            if isinstance(item, InBlock):
                data.add(item.block)
            elif isinstance(item, Signature):
                codes.update(code.block % 256 for code in item.codes)


def _sort(
    packet: Packet, record: Record, blocks: dict[int, list[_Piece]], judge: "_Judge"
) -> Iterator[BlockVerdict]:
    """Put the record's blocks and their codes aside, and judge the rest."""
    whole = signed_whole(record)
    plain: list[_Piece] = []
    codes: list[_Piece] = []
    for item in record.subrecords:
        if isinstance(item, Signature):
            for code in item.codes:
                home = codes if whole else blocks.setdefault(code.block % 256, [])
                home.append(_Piece(code, packet.packet_id, record.number))
        else:
            home = blocks.setdefault(item.block, []) if isinstance(item, InBlock) else plain
            body = subrecord_body(item, version=packet.version)
            home.append(_Piece(body, packet.packet_id, record.number))
    yield from (judge.code(code, plain) for code in codes)
    # A subrecord without a body adds nothing to what is signed, so no code can vouch for it.
    if left := [piece for piece in plain if not (codes and piece.value)]:
        yield _uncovered(left, None)


def _uncovered(data: Sequence[_Piece], block: int | None) -> BlockVerdict:
    return _verdict(Verdict.NO_CODE, data[0], block, None, len(data))


def _verdict(
    verdict: Verdict, at: _Piece, block: int | None, key_number: int | None, count: int
) -> BlockVerdict:
    return BlockVerdict(
        verdict=verdict,
        block=block,
        key_number=key_number,
        packet_id=at.packet_id,
        record_number=at.record_number,
        subrecord_count=count,
    )


def _is_code(piece: _Piece) -> bool:
    return isinstance(piece.value, BlockCode)


class _Judge:
    def __init__(self, keys: Mapping[int, object], algorithms: Mapping[int, Algorithm]) -> None:
        self._keys = keys
        self._algorithms = algorithms
        self._data: Sequence[_Piece] = ()
        self._computed: dict[tuple[int, int], bytes] = {}

    def code(self, piece: _Piece, data: Sequence[_Piece]) -> BlockVerdict:
        code = piece.value
        assert isinstance(code, BlockCode)
        if not data:
            verdict = Verdict.NO_DATA
        elif code.algorithm not in self._algorithms:
            verdict = Verdict.UNKNOWN_ALGORITHM
        elif code.key_number not in self._keys:
            verdict = Verdict.UNKNOWN_KEY
        else:
            same = hmac.compare_digest(self._expected(code, data), code.data)
            verdict = Verdict.VALID if same else Verdict.ALTERED
        return _verdict(verdict, piece, code.block, code.key_number, len(data))

    def _expected(self, code: BlockCode, data: Sequence[_Piece]) -> bytes:
        """Many codes for the same data cost one computation for each key."""
        if data is not self._data:
            self._data, self._computed = data, {}
        if (choice := (code.algorithm, code.key_number)) not in self._computed:
            joined = b"".join(piece.value for piece in data if isinstance(piece.value, bytes))
            self._computed[choice] = compute(
                self._algorithms[choice[0]], self._keys[choice[1]], joined
            )
        return self._computed[choice]

    def block(self, low_bits: int, pieces: list[_Piece]) -> list[BlockVerdict]:
        """All that has one B#. That is one block, unless its numbers have come round again."""
        data = [piece for piece in pieces if not _is_code(piece)]
        verdicts = [self.code(piece, data) for piece in pieces if _is_code(piece)]
        if not verdicts:
            return [_uncovered(data, low_bits)]
        if len(verdicts) == 1 or all(verdict.verdict is Verdict.VALID for verdict in verdicts):
            return verdicts
        verdicts, data = [], []
        for are_codes, group in groupby(pieces, key=_is_code):
            run = list(group)
            if are_codes:
                verdicts += [self.code(piece, data) for piece in run]
            data = [] if are_codes else run
        return [*verdicts, _uncovered(data, low_bits)] if data else verdicts
