"""Wrong arguments get an error that says what is wrong."""

from datetime import timedelta

import pytest

import era_msd
from era_msd import egts, egts2, lab, sms, strategies
from era_msd.egts import layout
from era_msd.lab import crash
from tests.support.examples import V3
from tests.support.packets import packet, record, sub
from tests.test_egts2 import EXAMPLE


def schema(body):
    era_msd.register_schema("1.9", f"M DEFINITIONS AUTOMATIC TAGS ::= BEGIN T ::= {body} END")


def declare(*items, name="MINE", code=200, **fields):
    cls = type("Mine", (egts.Subrecord,), {"__annotations__": fields})
    return egts.subrecord(2, code, name, *items)(cls)


def with_quirks(*quirks):
    msd = era_msd.decode(V3)
    return era_msd.Msd(**{n: getattr(msd, n) for n in msd.__struct_fields__} | {"quirks": quirks})


BYTE = layout.uint(1, "A", "a")
CASES = {
    "expected Packet, got bytes": lambda: egts.encode(b""),
    "expected decoded packets": lambda: egts.verify([V3], {}),
    "no data to sign": lambda: egts.sign(egts.Packet(packet_id=1), b"key"),
    "expected Message": lambda: egts2.encode(None),
    "expected Submit, Deliver or StatusReport": lambda: sms.encode(None),
    "no telephone number": lambda: sms.Address.parse("call me"),
    "at most 63 weeks": lambda: sms.Validity.relative(timedelta(weeks=64)),
    "expected a list of PDUs": lambda: sms.pdus_to_msd("00"),
    "cut short": lambda: sms.pdus_to_msd(
        sms.packet_to_pdus(egts.decode(packet(record(10, sub(40, b"\1" + V3[:9])))), "112")
    ),
    "not on Earth": lambda: lab.Expected(position=(91, 0)),
    "expected a list of messages": lambda: lab.check(V3),
    "'manul' is no scenario": lambda: lab.check([V3], scenario="manul"),
    "and not fax": lambda: lab.explain(EXAMPLE, kind="fax"),
    "fewer than two rows": lambda: crash.Profile.from_csv(["t,x,y,z"]),
    "versions must be": lambda: strategies.msds(versions=[4]),
    "given twice": lambda: era_msd.encode(with_quirks(*[("msd.length", "long")] * 2)),
    "is not a value for": lambda: era_msd.encode(with_quirks(("msd.length", "short"))),
    "SIZE is negative": lambda: schema("OCTET STRING (SIZE (-1..3))"),
    "FROM together with": lambda: schema('IA5String (FROM ("ab")) (SIZE (1..3, ...))'),
    "more than 56 optional": lambda: schema(
        f"SEQUENCE {{ {', '.join(f'a{n} BOOLEAN OPTIONAL' for n in range(57))} }}"
    ),
    "nesting deeper than 24": lambda: schema(
        "T0 "
        + " ".join(f"T{n} ::= SEQUENCE {{ a T{n + 1} }}" for n in range(30))
        + " T30 ::= BOOLEAN"
    ),
    "must derive from": lambda: egts.subrecord(2, 200, "MINE", BYTE)(int),
    "needs the name wire": lambda: declare(layout.uint(1, "A", "wire"), wire=int),
    "needs the field code": lambda: egts.subrecord(1, 201, "MINE", BYTE)(declare(BYTE, a=int)),
    "declared as MINE already": lambda: egts.subrecord(1, 200, "OTHER", BYTE)(declare(BYTE, a=int)),
}


@pytest.mark.parametrize("message", CASES)
def test_refusal(message):
    with pytest.raises((ValueError, TypeError), match=message):
        CASES[message]()
