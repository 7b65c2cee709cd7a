from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from era_msd import DecodeError, EncodeError, egts2
from era_msd.egts2 import Message, Mode, _generate
from tests.support.common import ROOT, damaged
from tests.support.oracles import pycrate_type, schema_text

EXAMPLE = bytes.fromhex("000100000207E30A0E0B341D343930313534323033323337353138072A850306360101")
TIME, IMEI = datetime(2019, 10, 14, 11, 52, 29), "490154203237518"
PLAIN = Message(created_at=TIME, imei=IMEI, kind="1.2.643.6.54.1.1")
MESSAGES = st.builds(
    lambda signed, **fields: Message(**fields, **signed),
    signed=st.just({})
    | st.fixed_dictionaries({"algorithm": st.integers(-9, 300), "signature": st.binary()}),
    created_at=st.datetimes().map(lambda time: time.replace(microsecond=0, fold=0)),
    imei=st.text("0123456789", min_size=15, max_size=15),
    kind=st.sampled_from([egts2.ERROR, egts2.INIT_DONE, "2.999.1", "2.40", "0.0"]),
    content=st.none() | st.binary(max_size=200),
)


def test_the_drafts_example():
    assert (egts2.decode(EXAMPLE), egts2.encode(PLAIN)) == (PLAIN, EXAMPLE)
    assert (PLAIN.kind, PLAIN.error_code) == (egts2.ERROR, None)
    assert egts2.body_bytes(PLAIN) == EXAMPLE[3:]


def test_content_and_signature():
    message = replace(Message.error(TIME, IMEI, 300), algorithm=0, signature=b"\xca\xfe")
    data = b"\xc0\1\0\x80" + EXAMPLE[4:] + bytes.fromhex("03 02012C 0100 02CAFE")
    assert (egts2.encode(message), egts2.decode(data).error_code) == (data, 300)
    assert [replace(message, content=c).error_code for c in (b"\2\0\1", b"\5", b"\1\0\0")] == [
        None
    ] * 3
    assert Message.init_done(TIME, IMEI).kind == "1.2.643.6.54.1.2.1"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (EXAMPLE + b"\0", "followed by 1 byte"),
        (b"\0\2\0\0" + EXAMPLE[3:], "not canonical"),
        (b"\0\x81\1\0" + EXAMPLE[3:], "not canonical"),
        (b"\1" + EXAMPLE[1:], "not canonical"),
        (b"\x80" + EXAMPLE[1:] + b"\1\0", "signature: is missing"),
        (b"\x40" + EXAMPLE[1:] + b"\1\0", "algorithm: is missing"),
        (EXAMPLE[:7] + b"\x0d" + EXAMPLE[8:], "month"),
        (EXAMPLE[:12] + b"A" + EXAMPLE[13:], "imei"),
        (EXAMPLE[:-1], "kind"),
        (bytes(65536), "the limit is 65535"),
    ],
    ids=range(10),
)
def test_decode_refuses(data, message):
    with pytest.raises(DecodeError, match=message):
        egts2.decode(data)


@pytest.mark.parametrize(
    "change",
    [
        {"created_at": TIME.replace(tzinfo=UTC)},
        {"imei": "1"},
        {"kind": "1.40"},
        {"content": "x"},
        {"version": 2**64},
    ],
    ids=str,
)
def test_encode_refuses(change):
    with pytest.raises(EncodeError, match=next(iter(change))):
        egts2.encode(replace(PLAIN, **change))


@given(MESSAGES)
def test_values_come_back(message):
    assert egts2.decode(egts2.encode(message)) == message


@given(
    damaged(MESSAGES.map(egts2.encode)).map(lambda data: data[: 35 + len(data) % 20]) | st.binary()
)
def test_any_bytes(data):
    try:
        message = egts2.decode(data)
    except DecodeError:
        return
    assert egts2.encode(message) == data


def test_modes():
    done, other = Message.init_done(TIME, IMEI), replace(PLAIN, kind="1.2.3")
    table = {mode: [mode.allows(message) for message in (PLAIN, done, other)] for mode in Mode}
    assert table == {
        Mode.INIT: [True, True, False],
        Mode.DATA: [True] * 3,
        Mode.CLOSED: [False] * 3,
    }
    assert [Mode.INIT.after(done), Mode.DATA.after(other), Mode.INIT.after(PLAIN)] == [
        Mode.DATA,
        Mode.DATA,
        Mode.CLOSED,
    ]
    with pytest.raises(ValueError, match="INIT does not allow"):
        Mode.INIT.after(other)


def test_pycrate_compiles_the_modules():
    text = "".join(schema_text(f"egts2-{name}") for name in ("core", "init", "error"))
    # pycrate lacks this one type.
    compiled = pycrate_type(text.replace("DATE-TIME", "NULL"), "Message")
    assert list(compiled._cont) == ["version", "body", "algorithm", "signature"]


def test_generated_modules_are_fresh():
    stored = (ROOT / "era_msd" / "egts2" / "_modules.py").read_text("utf-8")
    assert stored == _generate.source(ROOT / "asn1"), "run python -m era_msd.egts2._generate"
