"""Against RFC 8147 itself: its examples, and its schema in another's validator."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import era_msd
from era_msd import sip
from tests.sip.rfc import figure
from tests.support.examples import V3

xmlschema = pytest.importorskip("xmlschema")

ID = "1234567890@atlanta.example.com"
ASKING = sip.Request(action="send-data", datatype="eCall.MSD")
ABLE = sip.Request(action="send-data", supported_values=("eCall.MSD",))


def message(number, start, newline=b"\r\n"):
    text = figure(number, start).encode().replace(b"\n", newline)
    return sip.decode(re.sub(rb" *\.\.\.MSD in .*\.\.\.", lambda _: V3, text))


@pytest.mark.parametrize(
    ("number", "control"),
    [
        (3, sip.Control(acks=(sip.Ack(ref=ID, received=True),))),
        (4, sip.Control(capabilities=(ABLE,))),
        (5, sip.Control(requests=(ASKING,))),
    ],
)
def test_control_blocks(number, control):
    assert sip.decode_control(figure(number, "<?xml")) == control


@pytest.mark.parametrize("newline", [b"\r\n", b"\n"])
def test_the_call(newline):
    invite = message(8, "INVITE urn:", newline)
    assert (invite.urn, invite.cseq) == (sip.ServiceUrn.AUTOMATIC, (31862, "INVITE"))
    assert invite.call_id == "3848276298220188511@atlanta.example.com"
    assert invite.references == [(f"cid:{ID}", "EmergencyCallData.eCall.MSD")]
    assert [(part.content_type, part.content_id) for part in invite.parts] == [
        ("application/sdp", None),
        ("application/pidf+xml", "target123@example.com"),
        (sip.MSD_TYPE.lower(), ID),
    ]
    assert (invite.parts[2].data, invite.msd.vin) == (V3, "ECALLEXAMPLE02020")
    assert invite.parts[1].body.lstrip(b" ") == b"...PIDF-LO goes here..." + newline
    assert len(invite.header_items("Allow")) == 11

    answer = message(9, "SIP/2.0 200", newline)
    assert (answer.status, answer.reason, answer.msd) == (200, "OK", None)
    assert answer.control.acks == (sip.Ack(ref=ID, received=True),)
    asking = message(10, "INFO sip:", newline)
    assert (asking.control.requests, asking.urn) == ((ASKING,), None)
    bringing = message(11, "INFO urn:", newline)
    assert bringing.msd == invite.msd
    assert not any(each.errors for each in (invite, answer, asking, bringing))


def shape(content):
    """The headers that the RFC prescribes, and those of the last part."""
    part = content.parts[-1]
    names = ("Recv-Info", "Info-Package", "Content-Disposition")
    own = (part.content_type, part.content_id, part.header("Content-Disposition"))
    return content.references, [content.header(name) for name in names], own


def test_our_steps_have_the_headers_of_the_examples():
    msd, invite = era_msd.decode(V3), message(8, "INVITE urn:")
    for theirs, make in (
        (invite, lambda **id: sip.invite(msd, **id)),
        (message(9, "SIP/2.0 200"), lambda **id: sip.acknowledge(invite, **id)),
        (message(10, "INFO sip:"), sip.request_msd),
        (message(11, "INFO urn:"), lambda **id: sip.send_msd(msd, **id)),
    ):
        ours = make(content_id=theirs.parts[-1].content_id)
        assert (shape(ours), ours.control, ours.msd) == (shape(theirs), theirs.control, theirs.msd)


@pytest.fixture(scope="module")
def schema():
    """Its wildcards overlap its elements, which only XSD 1.1 allows."""
    return xmlschema.XMLSchema11(figure(12, "<?xml"), allow="local")


def test_the_schema_can_refuse(schema):
    sound = sip.encode_control(sip.Control(acks=[sip.Ack(ref=ID, received=True)])).decode()
    assert schema.is_valid(sound)
    assert not schema.is_valid(sound.replace("true", "yes"))
    assert not schema.is_valid(sound.replace("ref=", "id="))


def test_the_blocks_of_our_steps_are_valid(schema):
    invite = sip.invite(V3, capabilities=[ABLE, sip.Request(action="honk")])
    asking = sip.request_msd()
    for step in (invite, sip.acknowledge(invite), asking, sip.refuse(asking, details='<&>"')):
        (part,) = step.control_parts
        schema.validate(part.body.decode())


texts = st.text(
    st.characters(codec="utf-8", exclude_categories=["Cc", "Cn"]) | st.sampled_from("\t\r\n")
)
tokens = st.text("abcXYZ09.-<>&\"'я", min_size=1)
requests = st.builds(
    sip.Request,
    action=tokens,
    datatype=st.none() | tokens,
    supported_values=st.lists(tokens, max_size=3).map(tuple),
    int_id=st.none() | st.integers(0, 2**32 - 1),
    persistence=st.sampled_from([None, "PT1H", "P1DT0.5S"]),
    requested_state=st.none() | tokens,
    element_id=st.none() | tokens,
    texts=st.lists(texts, max_size=2).map(tuple),
)
results = st.builds(
    sip.ActionResult, action=tokens, success=st.booleans(), reason=tokens, details=st.none() | texts
)
acks = st.builds(
    sip.Ack,
    ref=st.just(ID),
    received=st.none() | st.booleans(),
    results=st.lists(results, max_size=3).map(tuple),
)


@given(
    st.builds(sip.Control, acks=st.tuples(acks))
    | st.builds(sip.Control, requests=st.tuples(requests))
    | st.builds(sip.Control, capabilities=st.lists(requests, min_size=1, max_size=3).map(tuple))
)
def test_any_block_is_valid_and_keeps_its_text(schema, control):
    xml = sip.encode_control(control)
    schema.validate(xml.decode())
    assert sip.decode_control(xml) == control
