"""Adds authentication codes: the draft amendment to GOST 33472, section 21 and Б.2.16."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any, overload

from msgspec import structs

from era_msd._wire.streebog import hmac_streebog256
from era_msd.egts._base import Service, Subrecord
from era_msd.egts._codec import subrecord_body
from era_msd.egts._packet import Packet, Record, carries_data
from era_msd.egts._services.auth import TermIdentity, TermIdentitySig, VehicleData, VehicleDataSig
from era_msd.egts._services.position import ExtPosData, ExtPosDataSig, PosData, PosDataSig
from era_msd.egts._services.signature import BlockCode, Signature
from era_msd.errors import EncodeError

HMAC_STREEBOG_256 = 0x8034
"""The ALGID that the draft recommends."""
MAX_BLOCKS = 1024

Algorithm = Callable[[Any, bytes], bytes]
"""Gives the code of some data. The key is whatever the caller passed, such as a handle."""

InBlock = PosDataSig | ExtPosDataSig | TermIdentitySig | VehicleDataSig
_IN_BLOCK: dict[type, type[InBlock]] = {
    PosData: PosDataSig,
    ExtPosData: ExtPosDataSig,
    TermIdentity: TermIdentitySig,
    VehicleData: VehicleDataSig,
}


def signed_whole(record: Record) -> bool:
    """Whether its codes are for itself, and not for blocks."""
    data = [item for item in record.subrecords if not isinstance(item, Signature)]
    return bool(data) and not any(isinstance(item, InBlock) for item in data)


def _standard(key: object, data: bytes) -> bytes:
    if not isinstance(key, bytes | bytearray | memoryview):
        raise TypeError(f"a key must be bytes, and not {type(key).__name__}")
    if not key:
        raise ValueError("a key must not be empty")
    return hmac_streebog256(bytes(key), data)


def with_standard(algorithms: Mapping[int, Algorithm] | None) -> dict[int, Algorithm]:
    return {HMAC_STREEBOG_256: _standard, **(algorithms or {})}


def compute(algorithm: Algorithm, key: object, data: bytes) -> bytes:
    code = algorithm(key, data)
    if not isinstance(code, bytes | bytearray) or not code:
        raise ValueError("an algorithm must return its code as bytes, at least one")
    return bytes(code)


@overload
def sign(
    data: Record,
    key: object,
    *,
    key_number: int = ...,
    by_block: bool = ...,
    first_block: int = ...,
    algorithm: int = ...,
    algorithms: Mapping[int, Algorithm] | None = ...,
    version: int = ...,
) -> Record: ...
@overload
def sign(
    data: Packet,
    key: object,
    *,
    key_number: int = ...,
    by_block: bool = ...,
    first_block: int = ...,
    algorithm: int = ...,
    algorithms: Mapping[int, Algorithm] | None = ...,
) -> Packet: ...
def sign(
    data: Record | Packet,
    key: object,
    *,
    key_number: int = 0,
    by_block: bool = False,
    first_block: int = 0,
    algorithm: int = HMAC_STREEBOG_256,
    algorithms: Mapping[int, Algorithm] | None = None,
    version: int = 1,
) -> Record | Packet:
    """Add SIGNATURE to a record, or to each record of a packet. It replaces any that is there.

    A record gets one code for all its subrecords, unless it is signed block by block. That is so
    if it has `*Sig` subrecords, whose `block` may then be the whole number, up to 1023.

    Args:
        by_block: Turn plain subrecords into their `*Sig` forms. Each starts a new block, but
            for an `ExtPosData`, which joins the position before it.
        first_block: The number of the first block that is not given one.
        algorithms: Your own functions by ALGID, for keys in a SIM or in a hardware module.
        version: For a record, the version of the service layer. A packet knows its own.

    Raises:
        EncodeError: There are no data, some cannot be signed, or a block is beyond 1023.
    """
    known = with_standard(algorithms)
    if algorithm not in known:
        raise EncodeError(f"{algorithm:#x} has no function in algorithms", field="algorithm")

    def code_of(block: int, items: Iterable[Subrecord]) -> BlockCode:
        bodies = [subrecord_body(item, version=version) for item in items]
        if not all(bodies):
            raise EncodeError("no code can cover a subrecord that has no body")
        code = compute(known[algorithm], key, b"".join(bodies))
        return BlockCode(block=block, key_number=key_number, algorithm=algorithm, data=code)

    signer = _Signer(code_of, first_block, by_block)
    if isinstance(data, Record):
        signed, *apart = signer.record(data)
        if apart:
            raise EncodeError("SIGNATURE needs a TELEDATA record of its own here: sign the packet")
        return signed
    version = data.version
    if not any(map(carries_data, data.records)):
        raise EncodeError("the packet has no data to sign")
    records: list[Record] = []
    spare = data.records[-1].number
    for record in data.records:
        if not carries_data(record):
            records.append(record)
        elif any(not isinstance(item, Signature) for item in record.subrecords):
            signed, *apart = signer.record(record)
            records.append(signed)
            records += [structs.replace(r, number=(spare := (spare + 1) % 65536)) for r in apart]
    return structs.replace(data, records=tuple(records))


class _Signer:
    def __init__(
        self, code_of: Callable[[int, Iterable[Subrecord]], BlockCode], first: int, by_block: bool
    ) -> None:
        self.code_of = code_of
        self.next_block = first
        self.by_block = by_block

    def number(self, block: int | None = None) -> int:
        block = self.next_block if block is None else block
        if not 0 <= block < MAX_BLOCKS:
            raise EncodeError(f"is {block}, and must be within 0..{MAX_BLOCKS - 1}", field="block")
        self.next_block = max(self.next_block, block + 1)
        return block

    def record(self, record: Record) -> list[Record]:
        """The record and, outside TELEDATA, one more that carries its codes."""
        items = [item for item in record.subrecords if not isinstance(item, Signature)]
        if not items:
            raise EncodeError("the record has no data to sign")
        teledata = Service.TELEDATA in (record.service, record.recipient_service)
        if self.by_block or any(isinstance(item, InBlock) for item in items):
            items = list(self.in_blocks(self.numbered(items)))
        elif teledata:
            items.append(Signature(codes=(self.code_of(self.number(), items),)))
        else:
            raise EncodeError("only a TELEDATA record can be signed as a whole")
        if teledata:
            return [structs.replace(record, subrecords=tuple(items))]
        codes = tuple(item for item in items if isinstance(item, Signature))
        carrier = {"service": Service.TELEDATA, "recipient_service": Service.TELEDATA}
        return [
            structs.replace(record, subrecords=tuple(i for i in items if i not in codes)),
            structs.replace(record, subrecords=codes, **carrier),
        ]

    def numbered(self, items: Iterable[Subrecord]) -> Iterator[tuple[int, Subrecord]]:
        block = None
        for item in items:
            if isinstance(item, InBlock):
                block = self.number(item.block)
            elif type(item) not in _IN_BLOCK or not self.by_block:
                name = type(item).__name__
                raise EncodeError(f"{name} is in no block, so the record would not verify")
            elif block is None or type(item) is not ExtPosData:
                block = self.number()
            fields = {**structs.asdict(item), "block": block % 256}
            yield block, _IN_BLOCK.get(type(item), type(item))(**fields)

    def in_blocks(self, numbered: Iterable[tuple[int, Subrecord]]) -> Iterator[Subrecord]:
        """A SIGNATURE comes when it is full, and before a block whose B# is in use."""
        pending: dict[int, list[Subrecord]] = {}
        for block, run in groupby(numbered, key=lambda pair: pair[0]):
            clash = any(other % 256 == block % 256 for other in pending)
            if block not in pending and (clash or len(pending) == 255):
                yield Signature(codes=tuple(self.code_of(*entry) for entry in pending.items()))
                pending = {}
            items = [item for _, item in run]
            pending.setdefault(block, []).extend(items)
            yield from items
        yield Signature(codes=tuple(self.code_of(*entry) for entry in pending.items()))
