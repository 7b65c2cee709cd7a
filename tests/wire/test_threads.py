"""Threads share the codecs, with the GIL or without. tests/sanitized.sh can watch for races."""

import gc
import json
import sys
from array import array
from contextlib import suppress

import pytest
from msgspec.structs import force_setattr, replace

import era_msd
from era_msd import AdditionalData, egts
from era_msd._msd.codec import PLAN
from era_msd._wire import scans
from era_msd._wire.backend import octet_codec, per_codec
from era_msd._wire.columns.program import Op, Program, Step, packed
from era_msd._wire.forms import executors
from era_msd.egts import _codec, _json
from tests.support import fresh, workload
from tests.support.common import FREE_THREADED, needs_c, outcome
from tests.support.examples import V3
from tests.support.fresh import together
from tests.support.packets import SIMPLE, packet, record, sub


@pytest.fixture(autouse=True)
def _eager_threads():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def test_a_cold_process_gives_every_thread_what_one_gets():
    found, _, gil = workload.in_new_process(threads=8)
    assert found == [fresh.results(*workload.messages())] * 8
    assert gil is not FREE_THREADED


@needs_c
def test_what_is_made_on_first_use():
    msds, packets = workload.messages()
    protocol, reference = _codec.protocol(), _json.reference_reader()
    values = [egts.decode(data) for data in packets[: len(packets) // 2]]
    plain = list(map(egts.to_dict, values))

    def cold():
        per, octets = per_codec(PLAN, "c"), octet_codec(protocol, "c")
        writer, reader = executors.writer(_json.REFERENCE), executors.reader(reference)
        return lambda _: [
            *(outcome(per.decode, data) for data in msds[:20]),
            *(octets.decode(data) for data in packets[: len(values)]),
            *map(writer.text, values),
            *(reader.read(egts.Packet, value) for value in plain),
        ]

    expected = cold()(0)
    for _ in range(10):
        assert together(cold(), 4) == [expected] * 4


@needs_c
def test_more_oids_and_threads_than_the_memo_has_room_for():
    codec, base = per_codec(PLAN, "c"), era_msd.decode(V3)
    oids = [f"1.{number}.{number}" for number in range(20)]
    msds = [replace(base, additional_data=AdditionalData(oid, b"")) for oid in oids]
    data = list(map(era_msd.encode, msds))

    def work(_):
        for _ in range(50):
            found = list(map(codec.decode, data))
            assert (found, [codec.encode(msd, 140) for msd in found]) == (msds, data)

    together(work, 40)


@needs_c
def test_what_decoded_values_share_is_counted_only_with_the_gil():
    msd, value = era_msd.decode(V3), egts.decode(SIMPLE)
    shared = msd.vehicle_type, msd.propulsion, value.records[0].service, type(msd), type(value)
    gc.collect()
    before = list(map(sys.getrefcount, shared))
    kept = together(lambda _: (era_msd.decode(V3), egts.decode(SIMPLE)), 2)
    gc.collect()
    after = list(map(sys.getrefcount, shared))
    same = [old == new for old, new in zip(before, after, strict=True)]
    assert same == [FREE_THREADED and sys.version_info < (3, 15)] * len(shared)
    assert kept == [(msd, value)] * 2


def while_changing(change, call, count=3000):
    """What `call` gives while another thread runs `change`. Both run `count` times or more."""
    done, seen = [0, 0], set()

    def work(number):
        try:
            while min(done) < count:
                change() if number else seen.add(call())
                done[number] += 1
        finally:
            done[:] = count, count

    together(work, 2)
    return seen


@needs_c
def test_a_bytearray_that_grows_while_it_is_written():
    data = bytearray(b"a")
    raw = egts.RawSubrecord(code=99, data=data)

    def change():
        data[:] = b"b" * 5000
        data[:] = b"a"

    assert while_changing(change, lambda: egts.subrecord_body(raw)) <= {b"a", b"b" * 5000}


@needs_c
def test_a_field_that_is_replaced_while_it_is_written():
    msd, value = era_msd.decode(V3), egts.decode(packet(record(2, sub(99, b"abc"))))
    raw = value.records[0].subrecords[0]

    def change():
        force_setattr(msd, "vin", msd.vin.lower().upper())
        force_setattr(raw, "data", bytes(bytearray(raw.data)))
        force_setattr(value, "records", (value.records[0],))

    def call():
        return era_msd.encode(msd), era_msd.to_json(msd), egts.encode(value), egts.to_json(value)

    assert {call()} == while_changing(change, call)


@needs_c
def test_json_that_is_replaced_while_it_is_read():
    value = egts.decode(packet(record(2, sub(17, "10 0300"))))
    text, reader = egts.to_json(value), executors.reader(_json.reference_reader())
    plain = json.loads(text)
    item = plain["records"][0]["subrecords"][0]
    own = json.dumps(item)

    def change():
        other = json.loads(own)
        item["systems"][:] = other["systems"]
        item.update(other)

    def call():
        return reader.read(egts.Packet, plain), scans.is_strict(text, plain, 9)

    assert while_changing(change, call) == {(value, True)}


@needs_c
def test_a_filler_takes_one_thread_at_a_time():
    from era_msd._wire import _core

    program = Program(steps=packed(Step(Op.BITS, 0, 1)), scan_count=0, register_count=4)
    filler = _core.Filler(program, 1 << 16, (bytearray(1 << 13),))
    offsets = array("q", [0] * 257)

    def work(number):
        added = 0
        for _ in range(2000):
            with suppress(ValueError):
                filler.blank() if number else filler.messages(offsets, SIMPLE)
                added += 1 if number else 256
        return added

    assert sum(together(work, 4)) == filler.rows > 0
