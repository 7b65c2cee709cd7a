"""The C module is safe whatever Python hands it. tests/sanitized.sh makes that a strict test."""

import random
import sys
import threading
from array import array
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import Struct
from msgspec.structs import force_setattr, replace

_core = pytest.importorskip("era_msd._wire._core", reason="the C module is not built")

from types import SimpleNamespace

import era_msd
from era_msd import EncodeError, Msd, egts, strategies
from era_msd._msd import jsonform
from era_msd._msd.codec import PLAN
from era_msd._wire.backend import octet_codec, per_codec
from era_msd._wire.columns.program import Op, Program, Step, packed
from era_msd._wire.octets import values as octet_values
from era_msd._wire.per import bind, compiler, plan
from era_msd.egts import _codec, _json
from tests.fuzz.plans import changed, parts_of
from tests.support.common import outcome
from tests.support.examples import V1, V2, V3
from tests.support.packets import SIMPLE, packet, record, sub

PER, OCTETS = per_codec(PLAN, "c"), octet_codec(_codec.protocol(), "c")


class Int(int):
    def __index__(self):
        return "x"


class Str(str):
    def __len__(self):
        return 10**9


class Bytes(bytes):
    def __bytes__(self):
        return b""


class Tuple(tuple):
    def __len__(self):
        return 10**9


class Index:
    def __index__(self):
        return 2**70


WRONG = (
    *(None, True, 1.5, 1j, object(), type, [], [None], {}, set(), (None,) * 3, ((),), range(3)),
    *(2**31, 2**32, 2**63, 2**64, -(2**63) - 1, 10**5000, -(10**5000), Int(3), Int(2**80), Index()),
    *("", "\0", "\ud800", "\U0001f600" * 17, "A" * 70000, Str("1" * 17), Str("1.4.1")),
    *(b"", bytes(70000), Bytes(b"ab"), bytearray(3), memoryview(b"abcd")[::2], Tuple()),
)


def everywhere(value):
    for path, _ in parts_of(value):
        for wrong in WRONG:
            with suppress(TypeError):
                yield changed(value, path, wrong)


def test_a_wrong_value_in_any_field_of_an_msd():
    python = per_codec(PLAN, "python")
    for msd in everywhere(era_msd.decode(V2)):
        assert outcome(PER.encode, msd, 140)[:2] == outcome(python.encode, msd, 140)[:2]


@given(strategies.packets(), st.randoms(use_true_random=False))
def test_a_wrong_value_in_any_field_of_a_packet(packet, rng):
    python, paths = octet_codec(_codec.protocol(), "python"), [path for path, _ in parts_of(packet)]
    for _ in range(10):
        wrong = changed(packet, rng.choice(paths), rng.choice(WRONG))
        assert outcome(OCTETS.encode, wrong)[:2] == outcome(python.encode, wrong)[:2]


def test_a_wrong_value_anywhere_is_written_as_in_python():
    def result(write, value):
        try:
            return write(value)
        except Exception as error:
            return type(error)

    for module, value in ((_json, egts.decode(SIMPLE)), (jsonform, era_msd.decode(V2))):
        for wrong in everywhere(value):
            assert result(module.text, wrong) == result(module.REFERENCE.text, wrong)


def test_a_wrong_part_of_a_form_or_a_recipe_is_refused_or_survived():
    value = egts.decode(SIMPLE).records[0].subrecords[0]
    form, recipe = _json.REFERENCE.form(egts.PosData), _json.reference_reader().recipe(egts.PosData)
    plain, rng, refused = egts.to_dict(value), random.Random(1), 0
    for whole in (form, recipe):
        for path, _ in parts_of(whole):
            wrong = changed(whole, path, rng.choice(WRONG))
            stub = SimpleNamespace(form={egts.PosData: wrong}.get, text=ascii, cells=False)
            stub.recipe, stub.member, stub.read = stub.form, max, max
            try:
                _core.FormWriter(stub).text(value)
                _core.FormReader(stub).read(egts.PosData, plain)
            except (ValueError, TypeError, AttributeError):
                refused += 1
    assert refused > 100


def test_subclasses():
    class Tagged(Msd, frozen=True, kw_only=True):
        aaa: str = "its slot comes first by name"

    class Mine(egts.Packet, frozen=True, kw_only=True):
        aaa: str = ""

    def fields(value):
        return {name: getattr(value, name) for name in value.__struct_fields__}

    assert PER.encode(Tagged(**fields(PER.decode(V3))), 140) == V3
    assert OCTETS.encode(Mine(**fields(OCTETS.decode(SIMPLE)))) == SIMPLE
    assert PER.decode(Bytes(V3)) == PER.decode(V3)


def test_an_object_that_only_claims_its_class():
    class Liar:
        __class__ = Msd

    with pytest.raises(EncodeError):
        PER.encode(Liar(), 140)


@pytest.mark.parametrize("name", Msd.__struct_fields__)
def test_a_slot_that_is_empty(name):
    msd = PER.decode(V2)
    getattr(Msd, name).__delete__(msd)
    kind, result, *_ = outcome(PER.encode, msd, 140)
    assert result is EncodeError if kind == "error" else getattr(PER.decode(result), name) is None


def test_a_value_that_changes_while_it_is_written():
    msd, packet = PER.decode(V2), OCTETS.decode(SIMPLE)

    class Emptier:
        def __init__(self, *owners):
            self.owners = owners

        def __index__(self):
            for owner in self.owners:
                for name in owner.__struct_fields__:
                    force_setattr(owner, name, None)
            return 1

    force_setattr(msd.recent_n1, "latitude_delta", Emptier(msd))
    force_setattr(packet.records[0].subrecords[0], "timestamp", Emptier(packet))
    assert outcome(PER.encode, msd, 140)[0] in ("value", "error")
    assert outcome(OCTETS.encode, packet)[0] in ("value", "error")
    assert (msd.recent_n1, packet.records) == (None, None)


@pytest.mark.parametrize(("codec", "data"), [(PER, V3), (OCTETS, SIMPLE)], ids=["msd", "egts"])
def test_buffers_of_every_shape(codec, data):
    spread = bytes(octet for octet in data for octet in (octet, 255))
    shapes = (
        memoryview(spread)[::2],
        memoryview(data[::-1])[::-1],
        memoryview(b"?" + data)[1:],
        memoryview(data).cast("B", (2, len(data) // 2)),
        array("H", data),
    )
    assert [codec.decode(shape) for shape in shapes] == [codec.decode(data)] * len(shapes)
    (released := memoryview(data)).release()
    with pytest.raises(ValueError, match="released"):
        codec.decode(released)


@pytest.fixture
def _eager_threads():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


@pytest.mark.usefixtures("_eager_threads")
def test_buffers_that_change_under_the_reader():
    import pyarrow as pa

    from era_msd import tables

    data, offsets, stop = (
        bytearray(V3 * 5000),
        array("i", range(0, 38 * 5001, 38)),
        threading.Event(),
    )
    column = pa.Array.from_buffers(pa.binary(), 5000, [None, *map(pa.py_buffer, (offsets, data))])
    message = bytearray(SIMPLE)

    def change():
        rng = random.Random(1)
        while not stop.is_set():
            data[rng.randrange(len(data))] = rng.randrange(256)
            offsets[rng.randrange(1, 5000)] += rng.choice([0, 0, 0, 1, -1])
            message[:] = rng.choice([SIMPLE, V3, b"", SIMPLE * 99])

    with ThreadPoolExecutor(1) as pool:
        pool.submit(change)
        try:
            for _ in range(3):
                assert tables.decode_msds(column.slice(0, 500)).num_rows == 500
            seen = {outcome(codec.decode, message)[1] for codec in (PER, OCTETS) * 500}
        finally:
            stop.set()
    assert seen <= {PER.decode(V3), OCTETS.decode(SIMPLE), era_msd.DecodeError}


def test_a_stream_that_changes_in_the_middle_of_a_packet():
    data = packet(record(2, sub(0, "0100 00"), sub(99, b"x")))
    stream, items = bytearray(data), []

    def member(cls, number):
        if cls is egts.ResultCode:
            stream[-5:-3] = b"\xff\xff"
        return cls(number)

    support = SimpleNamespace(**{**vars(octet_values), "member": member})
    assert _core.OctetCodec(_codec.protocol(), support).decode_run(stream, 0, items) == len(data)
    assert stream != data
    assert items == [(data, OCTETS.decode(data))]


@pytest.mark.usefixtures("_eager_threads")
def test_many_threads_share_the_caches():
    per, octets = per_codec(PLAN, "c"), octet_codec(_codec.protocol(), "c")
    base = PER.decode(V1)

    def work(number):
        for step in range(200):
            block = era_msd.AdditionalData(f"1.{number}.{step % 20}", b"")
            msd = replace(base, additional_data=block, propulsion=era_msd.Propulsion(step % 64))
            assert per.decode(per.encode(msd, 140)).additional_data == block
            record = egts.Record(number=number, service=egts.Service(step))
            packet = egts.Packet(packet_id=step, records=(record,))
            assert octets.decode(octets.encode(packet)) == packet
        return number

    with ThreadPoolExecutor(16) as pool:
        assert list(pool.map(work, range(16))) == list(range(16))


def integer(**changes):
    return plan.Integer(**{"name": "a", "ranges": ((0, 7),), "low": 0, "width": 3, **changes})


def nested(depth):
    node = integer()
    for _ in range(depth):
        node = plan.List(name="l", item=node)
    return node


class Plain(Struct):
    a: int


@pytest.mark.parametrize(
    "root",
    [
        None,
        integer(width=65),
        integer(width=2),
        integer(ranges=()),
        integer(ranges=((0, 2**64),)),
        plan.Text(name="a", alphabet="я", width=7, indexed=False),
        plan.Enumerated(name="a", root=(), width=0),
        plan.Sequence(name="a", fields=(integer(attribute="real"),), target=int),
        plan.Sequence(name="a", fields=(integer(attribute="__class__"),), target=Plain),
        plan.Sequence(name="a", fields=(integer(attribute="a"),)),
        nested(5000),
    ],
    ids=range(11),
)
def test_malformed_plans_are_refused(root):
    with pytest.raises(ValueError, match="malformed plan"):
        per_codec(plan.Plan(root=root), "c")


def test_a_schema_cannot_make_much_of_few_bytes():
    text = "M DEFINITIONS ::= BEGIN T ::= " + "SEQUENCE (SIZE (60000)) OF " * 3 + "NULL END"
    with pytest.raises(era_msd.SchemaError):
        per_codec(plan.Plan(root=bind.to_dicts(compiler.compile_type(text))), "c")


def filler(*steps, scans=0, buffers=(), capacity=256):
    words = packed(word for step in steps for word in step)
    return _core.Filler(Program(steps=words, scan_count=scans, register_count=4), capacity, buffers)


@pytest.mark.parametrize(
    ("step", "scans"),
    [
        (Step(Op.SET, 4), 1),
        (Step(Op.FIELD, 2, y=58), 1),
        (Step(Op.FIELD, 2, b=1, y=1), 1),
        (Step(Op.MAP, 2, y=1), 1),
        (Step(Op.WHEN, z=1), 1),
        (Step(Op.ADD, 2), 1),
        (Step(Op.SET), 0),
        (Step(Op.ADD, 2, 2), 0),
        (Step(Op.MASK, 2, x=64), 0),
        (Step(Op.FLOATS, x=1), 0),
        (Step(Op.BITS, 1), 0),
        (Step(Op.DISTINCT), 0),
    ],
    ids=str,
)
def test_malformed_programs_are_refused(step, scans):
    with pytest.raises(ValueError, match="malformed plan"):
        filler(step, scans=scans, buffers=(bytearray(1024),))


def test_a_filler_keeps_to_its_buffers():
    for offsets, message in (([0, 9], "outside"), ([2, 1], "outside"), ([0] * 258, "full")):
        with pytest.raises(ValueError, match=message):
            filler().messages(array("q", offsets), b"abc")
    steps = Step(Op.SPANS, a=0), Step(Op.BITS, 2)
    small = filler(*steps, buffers=(bytearray(1028), bytearray(8), bytearray(32)))
    small.messages(array("q", [0, 3]), b"abc")
    with pytest.raises(ValueError, match="too small"):
        small.finish()
    (done := filler()).finish()
    for call in (done.blank, done.finish, lambda: done.packets(b"", 0, 0)):
        with pytest.raises(ValueError, match=r"in use|no skim"):
            call()
    with pytest.raises(BufferError):
        filler(buffers=(b"read only",))
    with pytest.raises(ValueError, match="capacity"):
        filler(capacity=100)
