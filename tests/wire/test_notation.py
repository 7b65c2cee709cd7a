"""The ways to write a schema. Each gives the plan of a plain twin, and the bits of pycrate."""

import pytest

from era_msd._wire.backend import per_codec
from era_msd._wire.per import plan
from era_msd._wire.per.bind import to_dicts
from era_msd._wire.per.compiler import compile_type
from tests.support.oracles import pycrate_type

NAMES = "INTEGER-8 BOOLEANFlag SEQUENCE-A ENDPoint NULLable OPTIONALs TRUEx MAXSpeed SIZE-1 BEGIN2"
CHOICE = "CHOICE { b BOOLEAN, a INTEGER (0..3) }"
CLASS = """C ::= CLASS { &id INTEGER UNIQUE, &Type } WITH SYNTAX { &Type IDENTIFIED BY &id }
one C ::= { BOOLEAN IDENTIFIED BY 1 }
Set C ::= { one | { NULL IDENTIFIED BY 2 }, ... }
Frame ::= SEQUENCE { id C.&id ({Set}), body C.&Type ({Set}{@id}) }"""

# What follows `T ::=`, and its plain twin.
TWINS = {
    "INTEGER (0..m)\nm INTEGER ::= n\nn INTEGER ::= 9": "INTEGER (0..9)",
    "INTEGER (lo..hi)\nlo INTEGER ::= -5\nhi U ::= 9\nU ::= INTEGER (0..99)": "INTEGER (-5..9)",
    "INTEGER (0..m)\nm U ::= top\nU ::= INTEGER { top(9) }": "INTEGER (0..9)",
    "INTEGER { top(m) } (0..top)\nm INTEGER ::= 9": "INTEGER (0..9)",
    "ENUMERATED { a(m), b(2) }\nm INTEGER ::= 9": "ENUMERATED { b(2), a(9) }",
    "ENUMERATED { a, z(25), ..., d }": "ENUMERATED { a(0), z(25), ..., d(1) }",
    "ENUMERATED { a, b(3), ..., c(1), d }": "ENUMERATED { a(0), b(3), ..., c(1), d(2) }",
    "OCTET STRING (SIZE (1..m))\nm INTEGER ::= n\nn INTEGER ::= 4": "OCTET STRING (SIZE (1..4))",
    "SEQUENCE { a BOOLEAN DEFAULT y }\ny BOOLEAN ::= TRUE": "SEQUENCE { a BOOLEAN DEFAULT TRUE }",
    "SEQUENCE { a E DEFAULT e }\ne E ::= y\nE ::= ENUMERATED { x, y }": (
        "SEQUENCE { a ENUMERATED { x, y } DEFAULT y }"
    ),
    "SEQUENCE { a INTEGER DEFAULT m }\nm INTEGER ::= n\nn INTEGER ::= -2": (
        "SEQUENCE { a INTEGER DEFAULT -2 }"
    ),
    'SEQUENCE { a IA5String DEFAULT s }\ns IA5String ::= "ab"': (
        'SEQUENCE { a IA5String DEFAULT "ab" }'
    ),
    **{f"{name}\n{name} ::= INTEGER (0..9)": "INTEGER (0..9)" for name in NAMES.split()},
    "DATE\nDATE ::= INTEGER (0..9)": "INTEGER (0..9)",
    "INTEGER (0..9 ^ 5..20)": "INTEGER (5..9)",
    "INTEGER ((0..3) UNION (8..9 INTERSECTION 9..12))": "INTEGER (0..3 | 9)",
    "INTEGER (0..9) (2..3)": "INTEGER (2..3)",
    "INTEGER (0<..<9)": "INTEGER (1..8)",
    "INTEGER (0..9 EXCEPT 4)": "INTEGER (0..3 | 5..9)",
    "INTEGER (ALL EXCEPT 3)": "INTEGER (MIN..2 | 4..MAX)",
    "INTEGER (0..9, ... ! 1)": "INTEGER (0..9, ...)",
    "INTEGER (U | 20)\nU ::= INTEGER (0..9)": "INTEGER (0..9 | 20)",
    "INTEGER (INCLUDES U)\nU ::= INTEGER (0..9)": "INTEGER (0..9)",
    "U (2..MAX)\nU ::= INTEGER (0..9)": "INTEGER (2..9)",
    "U (2..5)\nU ::= INTEGER (0..9, ...)": "INTEGER (2..5)",
    "U (2..5, ...)\nU ::= INTEGER (0..9, ...)": "INTEGER (2..5, ...)",
    "U (SIZE (2..3))\nU ::= OCTET STRING (SIZE (0..9))": "OCTET STRING (SIZE (2..3))",
    "OCTET STRING (SIZE (1 | 2..3))": "OCTET STRING (SIZE (1..3))",
    "OCTET STRING (SIZE (1) | SIZE (2..3))": "OCTET STRING (SIZE (1..3))",
    "OCTET STRING (SIZE (1..3, ..., 4..8))": "OCTET STRING (SIZE (1..3, ...))",
    "OCTET STRING (SIZE (1..3), ...)": "OCTET STRING (SIZE (1..3, ...))",
    'U (FROM ("a".."d"))\nU ::= IA5String (SIZE (2)) (FROM ("a".."z"))': (
        'IA5String (SIZE (2) ^ FROM ("abcd"))'
    ),
    'IA5String (FROM (s))\ns IA5String ::= "a--b"': 'IA5String (FROM ("-ab"))',
    'IA5String (FROM ("a" | """") ^ SIZE (2))': 'IA5String (FROM ("""a") ^ SIZE (2))',
    "BIT STRING { a(0), b(m) } (SIZE (4))\nm INTEGER ::= 3": "BIT STRING (SIZE (4))",
    "SEQUENCE (SIZE (1..3)) OF flag BOOLEAN": "SEQUENCE SIZE (1..3) OF BOOLEAN",
    "SET SIZE (1..3) OF BOOLEAN": "SEQUENCE SIZE (1..3) OF BOOLEAN",
    "SET { b INTEGER (0..3), a BOOLEAN OPTIONAL }": (
        "SEQUENCE { b INTEGER (0..3), a BOOLEAN OPTIONAL }"
    ),
    "SET { a [1] INTEGER (0..3), b [0] BOOLEAN }": "SEQUENCE { b BOOLEAN, a INTEGER (0..3) }",
    "[APPLICATION 1] SEQUENCE { b [5] IMPLICIT BOOLEAN, a [0] EXPLICIT INTEGER (0..3) }": (
        "SEQUENCE { b BOOLEAN, a INTEGER (0..3) }"
    ),
    "CHOICE { b [0] BOOLEAN, a [1] INTEGER (0..3) }": CHOICE,
    "CHOICE { b [APPLICATION 7] BOOLEAN, a [0] INTEGER (0..3) }": CHOICE,
    "CHOICE { b U, a [PRIVATE 0] INTEGER (0..3) }\nU ::= [9] BOOLEAN": CHOICE,
    "CHOICE { a BOOLEAN, ..., [[ 2: b BOOLEAN, c BOOLEAN ]] }": (
        "CHOICE { a BOOLEAN, ..., b BOOLEAN, c BOOLEAN }"
    ),
    "SEQUENCE { COMPONENTS OF U, z BOOLEAN }\nU ::= SEQUENCE { a BOOLEAN, ... }": (
        "SEQUENCE { a BOOLEAN, z BOOLEAN }"
    ),
    "SEQUENCE { a BOOLEAN, ... ! 1 }": "SEQUENCE { a BOOLEAN, ... }",
    "P { BOOLEAN, 3 }\nP { X, INTEGER : n } ::= SEQUENCE SIZE (1..n) OF X": (
        "SEQUENCE SIZE (1..3) OF BOOLEAN"
    ),
    "P { P { BOOLEAN } }\nP { X } ::= SEQUENCE { a X }": "SEQUENCE { a SEQUENCE { a BOOLEAN } }",
    "M.U (0..M.m)\nU ::= INTEGER\nm INTEGER ::= 9": "INTEGER (0..9)",
    f"BOOLEAN\n{CLASS}": "BOOLEAN",
    """BOOLEAN
    R ::= SEQUENCE { r REAL DEFAULT 1.5, o OCTET STRING DEFAULT '0F'H, t R OPTIONAL }
    id OBJECT IDENTIFIER ::= { iso(1) 2 3 }
    K ::= CHOICE { x INTEGER }
    k K ::= x : 1""": "BOOLEAN",
}
NOT_FOR_PYCRATE = (
    "DEFAULT e",
    "^ 5",
    "UNION",
    "! 1",
    "INCLUDES",
    "| SIZE",
    "a--b",
    "P {",
    "5, ...",
)
"""It cannot compile what has one of these, and gets the twin."""


def module(definitions, header="AUTOMATIC TAGS"):
    return f"M DEFINITIONS {header} ::= BEGIN\nT ::= {definitions}\nEND\n"


def samples(node):
    """Some values, in our form and in that of pycrate."""
    if isinstance(node, plan.Integer):
        return [(n, n) for n in range(-30, 30) if plan.within(n, node.ranges)]
    if isinstance(node, plan.Enumerated):
        return [(name, name) for name, _ in node.root + node.additions]
    if isinstance(node, plan.Contained):
        return samples(node.inner)
    if isinstance(node, plan.Choice):
        fields = plan.children(node)
        return [((f.name, a), (f.name, b)) for f in fields for a, b in samples(f)]
    if isinstance(node, plan.Sequence):
        picks = [{f.name: samples(f)[at][0] for f in plan.children(node)} for at in (0, -1)]
        return [(pick, dict(pick)) for pick in picks]
    if isinstance(node, plan.Boolean):
        return [(False, False), (True, True)]
    if isinstance(node, plan.Bits):
        return [((b"\x90", 4), (9, 4))]
    unit = node.alphabet[-2] if isinstance(node, plan.Text) else b"\xa5"
    unit = [True] if isinstance(node, plan.List) else unit
    return [(unit * n, unit * n) for n in (node.size.low, min(node.size.high, 5))]


def check_bits(node, text):
    codec, theirs = per_codec(plan.Plan(root=to_dicts(node))), pycrate_type(text, "T")
    assert samples(node)
    for value, native in samples(node):
        assert codec.encode(value, 99) == theirs.to_uper(native)
        assert codec.decode(codec.encode(value, 99)) == value


@pytest.mark.parametrize("written", TWINS, ids=lambda text: text[:70])
def test_twins(written):
    node = compile_type(module(written), "T")
    assert node == compile_type(module(TWINS[written]))
    unread = any(part in written for part in NOT_FOR_PYCRATE)
    check_bits(node, module(TWINS[written] if unread else written))


def test_a_choice_without_tags_is_ordered_by_its_types():
    text = module(CHOICE, "")
    assert compile_type(text) == compile_type(module(CHOICE))
    nested = module("CHOICE { b CHOICE { x [0] NULL, y [2] NULL }, a [1] NULL }", "IMPLICIT TAGS")
    assert [field.name for field in compile_type(nested).fields] == ["b", "a"]


def test_a_reversed_range_adds_no_character():
    written = module('IA5String (FROM ("z".."a" | "0".."9"))')
    assert compile_type(written) == compile_type(module('IA5String (FROM ("0".."9"))'))


def test_a_default_of_text(backend):
    text = module('SEQUENCE { a UTF8String DEFAULT "нет", b IA5String DEFAULT "" }')
    codec = per_codec(plan.Plan(root=to_dicts(compile_type(text))), backend)
    assert codec.decode(b"\0") == {"a": "нет", "b": ""}
    assert codec.encode({"a": "нет", "b": ""}, 9) == b"\0"


PLAIN = module("SEQUENCE { a INTEGER (0..9) }")
TEXTS = {
    "BOM and CRLF": "\ufeff" + PLAIN.replace("\n", " -- Схема\r\n") + "\x1a",
    "CR": PLAIN.replace("\n", " -- x\r"),
    "odd blanks": PLAIN.replace(" ", "\xa0\t\f\v\u2003"),
    "a name twice, unused": module("SEQUENCE { a INTEGER { b(1), b(2) } (0..9) }"),
    "no blanks": "M DEFINITIONS::=BEGIN T::=SEQUENCE{a INTEGER(0..9)}END",
    "comments everywhere": PLAIN.replace(" ", '--"(--/* -- /* é */ \n*/'),
    "rules": "".join(f"{'-' * n}\n" for n in range(2, 12)) + PLAIN + "-- /* no line end",
    "module names": PLAIN.replace("M ", 'END-M { iso(1) member-body 643 } "/ISO/A" '),
    "exports": PLAIN.replace("BEGIN", "BEGIN EXPORTS T, P{}; IMPORTS;"),
    "imports": """
        M DEFINITIONS ::= BEGIN EXPORTS ALL;
        IMPORTS U FROM N { 1 2 } WITH SUCCESSORS top, Unused FROM O o-id Gone FROM Absent;
        T ::= SEQUENCE { a U (0..top) } END
        N DEFINITIONS ::= BEGIN IMPORTS U FROM O; top INTEGER ::= 1 END
        O DEFINITIONS ::= BEGIN U ::= INTEGER top INTEGER ::= nine nine INTEGER ::= 9 END""",
    "a parameter named as the root": module("P { INTEGER (0..9) } P { T } ::= SEQUENCE { a T }"),
}


@pytest.mark.parametrize("name", TEXTS)
def test_texts(name):
    assert compile_type(TEXTS[name]) == compile_type(PLAIN)


@pytest.mark.parametrize(
    ("refused", "native", "advised", "value"),
    [
        ("OBJECT IDENTIFIER", (1, 2, 3), "OCTET STRING", b"\x2a\x03"),
        ("REAL", (0, 2, 0), "OCTET STRING", b""),
        ("BMPString (SIZE (0..3))", "я", "SEQUENCE SIZE (0..3) OF INTEGER (0..65535)", [0x44F]),
        ("UniversalString", "я", "SEQUENCE OF INTEGER (0..4294967295)", [0x44F]),
        ("UTCTime", ("20", "01", "02", "03", "04", "05", "Z"), "VisibleString", "200102030405Z"),
        ("OCTET STRING (SIZE (1 | 4))", b"abcd", "OCTET STRING (SIZE (1..4))", b"abcd"),
        (
            "SEQUENCE { a BOOLEAN, ..., [[ b BOOLEAN, c BOOLEAN OPTIONAL ]] }",
            {"a": True, "b": True},
            "SEQUENCE { a BOOLEAN, ..., g SEQUENCE { b BOOLEAN, c BOOLEAN OPTIONAL } OPTIONAL }",
            {"a": True, "g": {"b": True}},
        ),
    ],
)
def test_the_way_round_has_the_same_bits(refused, native, advised, value):
    codec = per_codec(plan.Plan(root=to_dicts(compile_type(module(advised)))))
    assert codec.encode(value, 99) == pycrate_type(module(refused), "T").to_uper(native)
