import random
import re
import shutil
import subprocess
from contextlib import suppress

import pytest

from era_msd import DecodeError, SchemaError
from era_msd._msd.layouts import generate
from era_msd._wire.asn1 import scope
from era_msd._wire.backend import per_codec
from era_msd._wire.per.bind import to_dicts
from era_msd._wire.per.compiler import compile_type
from era_msd._wire.per.plan import Plan
from tests.support.common import ROOT
from tests.wire.test_notation import TWINS


def module(body, header="AUTOMATIC TAGS"):
    return f"M DEFINITIONS {header} ::= BEGIN\n{body}\nEND"


def test_generated_layouts_are_fresh():
    folder = ROOT / "era_msd" / "_msd" / "layouts"
    stored = {path.name: path.read_text("utf-8") for path in folder.glob("[a-z]*_*.py")}
    assert stored == generate.modules(ROOT / "asn1"), "run python -m era_msd._msd.layouts.generate"


@pytest.mark.skipif(not shutil.which("asn1c"), reason="asn1c is not installed")
@pytest.mark.parametrize(
    "path", sorted((ROOT / "asn1").glob("*[0-9].asn")), ids=lambda path: path.name
)
def test_another_compiler_accepts_the_modules(path):
    result = subprocess.run(["asn1c", "-E", "-F", path], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


REFUSALS = {
    "T ::= REAL": "the type REAL is not supported; an OCTET STRING",
    "T ::= OBJECT IDENTIFIER": "OBJECT IDENTIFIER",
    "T ::= GeneralizedTime": "a VisibleString has the same bits",
    "T ::= BMPString": "BMPString",
    "T ::= DATE-TIME": "DATE-TIME",
    "T ::= SEQUENCE { a NULL, b ANY DEFINED BY a }": "T.b: the type ANY",
    "T ::= INSTANCE OF TYPE-IDENTIFIER": "INSTANCE OF",
    "T ::= CHOICE { a [0] NULL, b REAL }": "the type REAL",
    "T ::= SEQUENCE {\na Missing }": "T.a: the type Missing is not defined",
    "T ::= Boolean": "did you mean 'BOOLEAN'",
    "T ::= SEQUENCE { a T OPTIONAL }": "recursive type T",
    "T ::= U\nU ::= T": "recursive type T",
    "T ::= INTEGER (T)": "recursive type T",
    "T ::= SEQUENCE { COMPONENTS OF T }": "recursive type T",
    "T ::= P { NULL }\nP { X } ::= SEQUENCE { a P { X } }": "recursive type P",
    "T ::= SEQUENCE { ...,\n[[ a BOOLEAN ]] }": "addition group",
    "T ::= SEQUENCE { COMPONENTS OF U } U ::= NULL": "U, which is no SEQUENCE",
    "T ::= SEQUENCE { COMPONENTS OF U } U ::= SEQUENCE { ..., a NULL }": "extension additions",
    "T ::= SET { a [0] NULL, COMPONENTS OF U } U ::= SET { b NULL }": "without automatic tags",
    "T ::= SEQUENCE { a NULL,\na NULL }": "a is used twice",
    "T ::= ENUMERATED { a,\na }": "a is used twice",
    "T ::= SEQUENCE { a OCTET STRING DEFAULT '00'H }": "DEFAULT on the OCTET STRING a",
    "T ::= SEQUENCE { a SEQUENCE OF BOOLEAN DEFAULT {} }": "OPTIONAL has the same bits",
    "T ::= SEQUENCE { a INTEGER (0..1) DEFAULT 2 }": "DEFAULT of a",
    "T ::= SEQUENCE { a BOOLEAN DEFAULT 1 }": "TRUE or FALSE",
    "T ::= SEQUENCE { a BOOLEAN DEFAULT true }": "did you mean 'TRUE'",
    'T ::= SEQUENCE { a NumericString DEFAULT "x" }': "DEFAULT of a",
    "T ::= SEQUENCE SIZE (1 | 3) OF BOOLEAN": "SIZE (1..3) has the same bits",
    "T ::= ENUMERATED { a, b, ..., c(9), d(5) }": "must ascend",
    "T ::= ENUMERATED { a, b, ..., c(0) }": "a and c have the same number",
    "T ::= ENUMERATED { a, b } (a)": "a constraint by value on ENUMERATED",
    "T ::= NULL x INTEGER ::= 7\nx INTEGER ::= 70": "second definition of x",
    "T ::= NULL END\nM DEFINITIONS ::= BEGIN U ::= NULL": "second definition of M",
    "T ::= NULL END\nN DEFINITIONS ::= BEGIN T ::= NULL": "more than one module defines T",
    "T ::= SEQUENCE OF NULL": "takes no bits",
    "T ::= CHOICE { a [1] NULL, b [0] NULL }": "X.691 numbers them b, a",
    "T ::= CHOICE { a [1] NULL,\nb [1] NULL }": "a and b have the same tag",
    "T ::= CHOICE { ... }": "no alternative",
    "T ::= CHOICE { a NULL OPTIONAL }": "cannot have OPTIONAL",
    "T ::= INTEGER (0..8 EXCEPT 8)": "an EXCEPT that moves a bound",
    "T ::= INTEGER { a(1),\na(2) } (0..a)": "a is used twice",
    "T ::= INTEGER (5..1)": "is empty",
    "T ::= INTEGER (0..3 ^ 5..9)": "leaves no value",
    "T ::= INTEGER (0..nothing)": "nothing is not defined",
    "T ::= INTEGER (0..m) m INTEGER ::= n n INTEGER ::= m": "m is defined by itself",
    "T ::= INTEGER (0..m) m BOOLEAN ::= TRUE": "'m' is no whole number",
    "T ::= INTEGER (0..m) m E ::= a E ::= ENUMERATED { a(1) }": "'m' is no whole number",
    "T ::= INTEGER (0..1.5)": "no whole number",
    "T ::= INTEGER (-m..m)": "give a negative value a name",
    "T ::= INTEGER (0..18446744073709551615)": "beyond 64",
    f"T ::= INTEGER (0..{'9' * 5000})": "beyond 64",
    "T ::= INTEGER (9223372036854775807<..MAX)": "beyond 64",
    "U ::= INTEGER (0..9)\nT ::= U (1..20)": "a bound outside the type",
    "U ::= INTEGER (0..9)\nT ::= U (1..2, ...)": "on top of one that is not extensible",
    "U ::= BIT STRING (SIZE (0..9))\nT ::= U (SIZE (1, ...))": "on top of one",
    "U ::= INTEGER (0..9, ...)\nT ::= INTEGER (U)": "the type U as a constraint",
    "T ::= U\nU INTEGER ::= { 1 | 2 }": "a set of values",
    "T ::= BOOLEAN (SIZE (1))": "SIZE on BOOLEAN",
    "T ::= OCTET STRING (1..4)": "write a length as (SIZE",
    "T ::= OCTET STRING (CONTAINING NULL ENCODED BY { 2 1 3 })": "ENCODED BY",
    "T ::= OCTET STRING (SIZE (1)) (CONTAINING NULL)": "CONTAINING with another",
    "T ::= BIT STRING (CONTAINING NULL)": "CONTAINING on BIT STRING",
    "T ::= SEQUENCE { a NULL OPTIONAL }\n(WITH COMPONENTS { a ABSENT })": "WITH COMPONENTS",
    "T ::= INTEGER (CONSTRAINED BY {})": "CONSTRAINED BY",
    'T ::= IA5String (PATTERN "a")': "PATTERN is not supported; remove it",
    'T ::= IA5String (SIZE (1) | FROM ("ab"))': "UNION of constraints",
    'T ::= IA5String (FROM ("ab", ...))': "an extensible FROM",
    'T ::= IA5String (FROM ("a".."z" EXCEPT "q"))': "an EXCEPT",
    'T ::= UTF8String (FROM ("а".."я"))': "FROM on UTF8String",
    'T ::= NumericString (FROM ("a".."z"))': "NumericString lacks",
    'T ::= IA5String (FROM ("a"))': "fewer than two",
    "T ::= BIT STRING { a(0) }": "named bits",
    "T ::= Other.Type": "the module Other, which is not in the text",
    "IMPORTS U FROM N;\nT ::= U": "the module N, which is not in the text",
    "IMPORTS U FROM M;\nT ::= U": "only ever imported",
    "IMPORTS U FROM N U FROM O;\nT ::= U": "write N.U",
    "T ::= U END N DEFINITIONS ::= BEGIN U ::= NULL": "add IMPORTS U FROM N;",
    "IMPORTS U FROM N\nT ::= U": "a semicolon at the end",
    "C ::= CLASS { &id INTEGER }\nT ::= SEQUENCE { a C.&id }": "write the field's own type",
    "T ::= a < U U ::= CHOICE { a NULL }": "a selection",
    "P { X } ::= SEQUENCE { a X }\nT ::= P": "do not match P { X }",
    "P { INTEGER : S } ::= INTEGER (S)\nT ::= P { {1..3} }": "pass a type",
    "T ::= NULL\nE MACRO ::= BEGIN": "MACRO",
    "T ::= NULL /* open": "comment without an end",
    "T ::= SEQUENCE { a NULL\nb NULL }": "found 'b'; add a comma",
    "T ::= SEQUENCE { a NULL, }": "remove the comma",
    "T ::= SEQUENCE { Speed INTEGER }": "lower case",
    "T ::= SEQUENCE { a integer }": "upper case",
    "T ::= SEQUENCE { top_speed INTEGER }": "joined with hyphens",
    "T ::= SEQUENCE { скорость INTEGER }": "only Latin letters",
    "T ::= INTEGER (0…9)": "type three dots",
    "T ::= INTEGER (1, 2)": "join values with |",
    "T ::= NULL\n---- Заголовок ----": "a second -- in a line",
    "T ::= NULL // why": "a comment starts with --",
    "T ::= OCTET STRING SIZE (3)": "write the constraint as (SIZE",
    "T ::= CHOICE { a NULL, ..., ..., b NULL }": "remove the second ...",
    "T ::= SEQUENCE { [[ a NULL ]] }": "comes after the marker",
    "T ::= ENUMERATED { ..., a }": "after its first value",
    "T ::= NULL;": "no sign stands between",
    "T = NULL": "a definition has ::=",
    "t ::= NULL": "start a type's name with a capital",
    "Top INTEGER ::= 5": "start a value's name in lower case",
    "INTEGER ::= NULL": "it is a keyword",
    "T ::= " + "SEQUENCE { a " * 30 + "NULL" + "}" * 30: "nesting deeper than 24",
    "T ::= INTEGER " + "(" * 5000: "nesting deeper than 24",
    "T ::= " + "OCTET STRING (CONTAINING " * 500: "nesting deeper than 24",
}


@pytest.mark.parametrize("body", REFUSALS, ids=lambda body: body[:70])
def test_a_refusal_gives_the_line_the_cause_and_the_way_round(body):
    """The fault is in the last line of each body."""
    text = f"/* Схема\n*/ -- x\n{module(body)}".replace("\n", "\r\n")
    with pytest.raises(SchemaError) as caught:
        compile_type(text, "T")
    line = 4 + body.count("\n")
    assert re.fullmatch(f"line {line}: .+; .+", str(caught.value))
    assert REFUSALS[body] in str(caught.value)


@pytest.mark.parametrize("text", ["", "fleet.asn", "T ::= NULL", "M DEFINITIONS BEGIN END"])
def test_text_that_is_no_module(text):
    with pytest.raises(SchemaError, match=r"line 1: .*Name DEFINITIONS AUTOMATIC TAGS ::= BEGIN"):
        compile_type(text)


def test_a_damaged_schema_is_refused_or_runs(backend):
    chance = random.Random(1)
    schemas = [text.split() for text in (*TWINS, *(b[6:] for b in REFUSALS if len(b) < 99))]
    words = [word for schema in schemas for word in schema]
    compiled = 0
    for _ in range(1500):
        schema = list(chance.choice(schemas))
        at = chance.randrange(len(schema))
        schema[at : at + chance.randrange(2)] = chance.sample(words, chance.randrange(3))
        try:
            node = compile_type(module(f"T ::= {' '.join(schema)}"), "T")
        except SchemaError as error:
            assert re.match(r"line \d: ", str(error))
            continue
        compiled += 1
        with suppress(DecodeError):
            per_codec(Plan(root=to_dicts(node)), backend).decode(chance.randbytes(9))
    assert compiled > 50


def test_names_cannot_be_followed_for_ever(monkeypatch):
    monkeypatch.setattr(scope, "MAX_STEPS", 5000)
    body = "".join(f"T{n} ::= INTEGER ({' | '.join([f'T{n + 1}'] * 9)})\n" for n in range(10))
    with pytest.raises(SchemaError, match="expands to more than 5000"):
        compile_type(module(body + "T10 ::= INTEGER"))


def test_a_schema_cannot_grow_exponentially():
    body = "".join(f"T{n} ::= SEQUENCE {{ a T{n + 1}, b T{n + 1} }}\n" for n in range(20))
    with pytest.raises(SchemaError, match="more than 10000 fields"):
        compile_type(module(body + "T20 ::= BOOLEAN"))


def test_the_root_is_never_guessed():
    with pytest.raises(SchemaError, match="candidates are: A, B"):
        compile_type(module("A ::= NULL B ::= NULL"))
    with pytest.raises(SchemaError, match="no type T; its candidates are: U"):
        compile_type(module("U ::= NULL"), "T")


def test_imports_and_comments():
    text = module("IMPORTS U FROM N; -- (a) -- T ::= /* ( /* ( */ */ U (0..5)")
    node = compile_type(f"{text}\nN DEFINITIONS ::= BEGIN U ::= INTEGER END")
    assert (node.name, node.ranges, node.width) == ("T", ((0, 5),), 3)


def test_a_named_number_comes_before_a_value_of_the_module():
    body = """T ::= SEQUENCE { a U DEFAULT lo, b U (lo..hi), c INTEGER DEFAULT hi, d U DEFAULT -2 }
    U ::= V  V ::= INTEGER { lo(1), hi(4) }  lo INTEGER ::= 0  hi INTEGER ::= 100"""
    a, b, c, d = compile_type(module(body), "T").fields
    assert (a.default, b.ranges, c.default, d.default) == (1, ((1, 4),), 100, -2)
