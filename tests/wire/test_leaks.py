"""A million calls, good and bad, leave no memory and no reference behind."""

import gc
import sys
from array import array

import pytest
from msgspec.structs import replace

_core = pytest.importorskip("era_msd._wire._core", reason="the C module is not built")

import era_msd
from era_msd import AdditionalData, EraData, egts
from era_msd._msd.codec import PLAN
from era_msd._wire.backend import octet_codec, per_codec
from era_msd._wire.columns.program import Op, Program, Step, packed
from era_msd._wire.per import bind, compiler, plan
from era_msd.egts import PosData, _codec
from tests.fuzz.plans import SCHEMA, VALUE, changed, parts_of
from tests.support.common import FREE_THREADED
from tests.support.examples import V1, V2, V3, by_bits
from tests.support.packets import SIMPLE, packet, record, sub

pytestmark = pytest.mark.skipif(not sys.getallocatedblocks(), reason="blocks are not counted")

CALLS = 20_000
NOISE = CALLS // 10
PROTOCOL = _codec.protocol()
OWN_PLAN = plan.Plan(root=bind.to_dicts(compiler.compile_type(SCHEMA)))
PER, OWN, OCTETS = per_codec(PLAN, "c"), per_codec(OWN_PLAN, "c"), octet_codec(PROTOCOL, "c")
MSD, PACKET = PER.decode(V2), OCTETS.decode(SIMPLE)
QUIRKY = by_bits(
    3, structure_preamble="1 0", vehicle_type="1 0000101", rest="0000000 1 00000001 10101010"
)
RICH = packet(
    record(
        2, sub(18, "01 00 03 AA 010000 020000"), sub(16, b"short"), sub(99, b"x"), sub(22, "03 21")
    ),
    record(1, sub(7, b"\xff\0b\0")),
    *[record(200)] * 40,
)
FLAGGED = packet(record(2, sub(17, "F0 0300"), sub(16, "00" * 12 + "20" + "00" * 8), sub(99, b"x")))
BLOCK = AdditionalData.from_value(EraData(severity=300))
FIX = ("records", 0, "subrecords", 0)
PROGRAM = Program(steps=packed(Step(Op.DISTINCT, 0, 2, 1, x=1)), scan_count=0, register_count=4)
SMALL = plan.Plan(root=plan.Enumerated(name="e", root=(), width=0, values=(EraData,)))
BUFFERS = bytearray(1024), bytearray(2048)


def fill(offsets):
    filler = _core.Filler(PROGRAM, 256, BUFFERS)
    filler.messages(offsets, V3)
    return filler.finish()


GOOD = [
    *((PER.decode, data) for data in (V1, V2, bytearray(V3), memoryview(V3[::-1])[::-1], QUIRKY)),
    (PER.decode_prefix, V3),
    *((PER.encode, msd, 140) for msd in (MSD, PER.decode(QUIRKY))),
    (
        PER.encode,
        replace(MSD, additional_data=AdditionalData("1.2.3.4.5.6.7.8", bytearray(2))),
        140,
    ),
    (OWN.decode, OWN.encode(VALUE, 99)),
    (OWN.encode, VALUE, 99),
    *((OCTETS.decode, data) for data in (SIMPLE, bytearray(SIMPLE), RICH)),
    *((OCTETS.encode, value) for value in (PACKET, OCTETS.decode(RICH))),
    (OCTETS.body, PACKET.records[0].subrecords[0]),
    *((OCTETS.as_decoded, value) for value in (PACKET, OCTETS.decode(RICH))),
    *((egts.to_json, value) for value in (PACKET, OCTETS.decode(FLAGGED))),
    *((era_msd.to_json, value) for value in (MSD, replace(MSD, additional_data=BLOCK))),
    (egts.from_json, egts.to_json(OCTETS.decode(FLAGGED))),
    (_core.pick, PACKET.records, (PosData,), "subrecords"),
    *((_core.last_hex, line) for line in ("a 0102", "\xe9 0102", "a b")),
    (_core.hmac_streebog256, V3, V1),
    (lambda *items: _core.gather(iter(items), 9), V3, None, bytearray(V1), bytes(2000)),
    (fill, array("q", [0, 38])),
    (per_codec, SMALL, "c"),
]
BAD = [
    *((PER.decode, data) for data in (V2[:20], V1[:-1], b"\7", bytes(2000), "text")),
    (PER.decode, by_bits(3, vin="1" * 102)),
    *(
        (PER.encode, replace(MSD, **change), 140)
        for change in ({"vin": "I" * 17}, {"timestamp": 2**99})
    ),
    (PER.encode, replace(MSD, quirks=(("msd.extensions", "1"),)), 140),
    (PER.encode, MSD, 10),
    (OWN.decode, OWN.encode(VALUE, 99)[:-1]),
    (OWN.encode, {**VALUE, "b": [None]}, 99),
    *((OCTETS.decode, data) for data in (SIMPLE[:-1], packet(record(2, sub(99, b"x")), b"\1"))),
    (OCTETS.encode, changed(PACKET, (*FIX, "speed_raw"), 2**70)),
    (OCTETS.encode, changed(PACKET, (*FIX, "valid"), "yes")),
    (OCTETS.encode, changed(PACKET, FIX, MSD)),
    (_core.pick, PACKET.records, (PosData,), "number"),
    (fill, array("q", [0, 99])),
    (per_codec, changed(SMALL, ("root", "width"), 99), "c"),
]
WATCHED = [
    *(part for whole in (PLAN, OWN_PLAN, PROTOCOL, SMALL, PROGRAM) for _, part in parts_of(whole)),
    *(part for case in GOOD + BAD for _, part in parts_of(case)),
    *(None, True, False, (), *VALUE.values(), *BUFFERS),
]


def growth(function, *arguments):
    """The most by which the blocks in use, or the references to a known object, have changed.

    A leak shows in every round. Free-threaded Python's count of blocks can jump once without one,
    late in a long run, so there a round that looks bad is repeated.
    """

    def repeat(count):
        failures = 0
        for _ in range(count):
            try:
                function(*arguments)
            except (ValueError, TypeError):
                failures += 1
        return failures

    def census():
        gc.collect()
        return array("q", [sys.getallocatedblocks(), *map(sys.getrefcount, WATCHED)])

    repeat(100)
    for _ in range(2 if FREE_THREADED else 1):
        before = census()
        failures = repeat(CALLS)
        change = max(abs(new - old) for old, new in zip(before, census(), strict=True))
        if change < NOISE:
            break
    return change, failures


@pytest.mark.parametrize("case", GOOD + BAD, ids=range(len(GOOD + BAD)))
def test_nothing_leaks(case):
    change, failures = growth(*case)
    assert failures == (CALLS if any(case is bad for bad in BAD) else 0)
    assert change < NOISE


def test_those_are_a_million_calls_and_a_leak_would_show():
    assert CALLS * len(GOOD + BAD) >= 1_000_000
    kept = []
    assert growth(kept.append, MSD)[0] >= CALLS
    assert growth(lambda: kept.append(bytes(9)))[0] >= CALLS // 2
