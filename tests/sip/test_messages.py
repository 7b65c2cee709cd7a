"""What real senders do, and what no caller's text may do."""

import base64
import json
import pickle
from binascii import b2a_qp

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from msgspec.structs import replace

import era_msd
from era_msd import AdditionalData, DecodeError, EncodeError, sip
from tests.support.examples import V3

MSD = era_msd.decode(V3)
TYPE = b"Content-Type: application/EmergencyCallData.eCall.MSD\r\n"
CONTROL = b"Content-Type: application/EmergencyCallData.Control+xml\r\n"
ROOT = '<EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">'
DIALOG = {"Via": "SIP/2.0/UDP a", "To": "<sip:b@c>", "Call-ID": "1@a", "CSeq": "7 INVITE"}


def multipart(*parts, mark=b"b"):
    return b"".join(b"--%s\r\n%s\r\n" % (mark, part) for part in parts) + b"--%s--\r\n" % mark


def invite(body, headers=b"Content-Type: multipart/mixed; boundary=b\r\n"):
    return b"INVITE urn:service:sos.ecall.manual SIP/2.0\r\n%s\r\n%s" % (headers, body)


def coded(name, body):
    return invite(multipart(TYPE + b"Content-Transfer-Encoding: %s\r\n\r\n%s" % (name, body)))


def block(inner):
    return f"{ROOT}{inner}</EmergencyCallData.Control>"


PART = TYPE + b"\r\n" + V3
BODY = multipart(PART)
SENDERS = {
    "binary": coded(b"binary", V3),
    "base64": coded(b"BASE64", base64.encodebytes(V3)),
    "base64 without padding": coded(b"base64", base64.b64encode(V3).rstrip(b"=")),
    "base64 that says binary": coded(b"binary", base64.b64encode(V3)),
    "binary that says base64": coded(b"base64", V3),
    "hex": coded(b"binary", V3.hex(" ").encode()),
    "hex that says base64": coded(b"base64", b"0x" + V3.hex().encode() + b"\r\n"),
    "quoted-printable": coded(b"quoted-printable", b2a_qp(V3, istext=False)),
    "a blank line after it": invite(multipart(PART + b"\r\n")),
    "no multipart": invite(V3, TYPE),
    "compact": invite(BODY, b"c:multipart/mixed;boundary=b\r\nl: 0\r\n"),
    "folded": invite(BODY, b'content-type :\r\n multipart/mixed;\r\n\tBoundary = "b"\r\n'),
    "a quoted boundary": invite(
        multipart(PART, mark=b"a;b (c)"),
        b'c: multipart/related; type="x;y"; boundary="a;b (c)"\r\n',
    ),
    "nested": invite(
        multipart(
            b"Content-Type: multipart/mixed;boundary=bb\r\n\r\n" + multipart(PART, mark=b"bb")
        )
    ),
    "too long a length": invite(BODY, b"c: multipart/mixed;boundary=b\r\nl: 9999\r\n"),
    "a preamble and an epilogue": invite(b"for old readers\r\n" + BODY + b"bye"),
    "spaces after the boundary": invite(BODY.replace(b"--b\r", b"--b \t\r")),
    "no last boundary": invite(b"--b\r\n" + PART),
    "no line end before the last boundary": invite(b"--b\r\n" + PART + b"--b--\r\n"),
    "LF alone": invite(BODY).replace(b"\r\n", b"\n"),
    "half of the last boundary": invite(b"--b\r\n" + PART + b"\r\n--"),
    "a version in lower case": invite(BODY).replace(b"SIP/2.0", b"sip/2.0"),
    "spaces in a type": invite(BODY, b"c: multipart / mixed;boundary=b\r\n"),
    "a comment on a type": invite(BODY.replace(b".MSD", b".MSD (version 3)")),
    "quoted-printable with its version bare": coded(
        b"quoted-printable", b2a_qp(V3, istext=False).replace(b"=03", b"\3")
    ),
    "after a keep-alive": b"\r\n\r\n" + invite(BODY),
    "a name in CP-1251": invite(
        BODY, b"f: \xc8\xe2 <sip:a@b>\r\nc: multipart/mixed;boundary=b\r\n"
    ),
}


@pytest.mark.parametrize("data", SENDERS.values(), ids=SENDERS)
def test_senders(data):
    message = sip.decode(data)
    assert (message.msd, message.urn, message.errors) == (MSD, sip.ServiceUrn.MANUAL, ())
    assert [part.data for part in message.parts] == [V3]
    assert sip.from_json(sip.to_json(message)) == message == pickle.loads(pickle.dumps(message))
    assert sip.decode(sip.encode(message)).body == message.body


def test_a_body_by_itself_keeps_its_other_parts():
    other = b"X-A: 1\r\n\r\n\0\r--b2\n\r"
    content = sip.decode_body(
        multipart(other, b"\r\nno headers", PART), "Multipart/Mixed; boundary=b"
    )
    assert content.msd == MSD
    assert [(part.headers, part.body) for part in content.parts[:2]] == [
        ((("X-A", "1"),), b"\0\r--b2\n\r"),
        ((), b"no headers"),
    ]


def test_references_and_urns():
    headers = (
        b'Call-Info: <cid:a%25b@c>;purpose="X", <https://d/e,f;g>;purpose=Y\r\ncall-info: x\r\n'
    )
    found = sip.decode(invite(b"", headers)).references
    assert [(each.content_id, each.purpose) for each in found] == [
        ("a%b@c", "X"),
        (None, "Y"),
        (None, None),
    ]
    routed = b'INVITE sip:psap@a SIP/2.0\r\nt: "x<;" <URN:Service:Test.SOS.eCall>;tag=1\r\n\r\n'
    assert sip.decode(routed).urn is sip.ServiceUrn.TEST


@given(st.binary(max_size=60), st.sampled_from([b"", b"\r", b"\n", b"\r\n", b"\r\n--"]))
@example(b"\r\n--b--\r\nBYE sip:a SIP/2.0\r\n\r\n", b"")
def test_every_msd_survives(data, end):
    msd = replace(MSD, additional_data=AdditionalData("1.2", data + end))
    for content in (sip.invite(msd, sdp="v=0\r\n"), sip.send_msd(msd)):
        message = sip.decode(sip.encode(sip.Message.request("INFO", "sip:a", DIALOG, content)))
        assert (message.parts[-1].data, message.msd) == (era_msd.encode(msd), msd)
        assert int(message.header("l")) == len(message.body)


@pytest.mark.parametrize(
    ("automatic", "test_call", "urn"),
    [
        (True, False, "sos.ecall.automatic"),
        (False, False, "sos.ecall.manual"),
        (True, True, "test.sos.ecall"),
    ],
)
def test_the_urn_of_an_msd(automatic, test_call, urn):
    msd = replace(MSD, automatic=automatic, test_call=test_call)
    assert sip.service_urn(msd) == f"urn:service:{urn}"


def test_a_response_and_a_refusal():
    request = sip.Message.request("INVITE", "sip:a", DIALOG, sip.invite(V3[:9], content_id="m@a"))
    answer = request.response(486, "Busy Here", sip.acknowledge(request), tag="x")
    head = b"SIP/2.0 486 Busy Here\r\nVia: SIP/2.0/UDP a\r\nTo: <sip:b@c>;tag=x\r\nCall-ID: 1@a\r\n"
    assert sip.encode(answer).startswith(head + b"CSeq: 7 INVITE\r\nCall-Info: <cid:")
    assert answer.control.acks == (sip.Ack(ref="m@a", received=False),)
    assert answer.response(200, "OK", tag="y").header("To") == "<sip:b@c>;tag=x"
    refusal = sip.refuse(sip.request_msd(content_id="r@a"), sip.Reason.DAMAGED, details="no fix")
    result = sip.ActionResult(action="send-data", success=False, reason="damaged", details="no fix")
    assert refusal.control.acks == (sip.Ack(ref="r@a", results=(result,)),)
    assert sip.invite(MSD).parts[0].content_id != sip.invite(MSD).parts[0].content_id


def with_id(name, data):
    return TYPE + b"Content-ID: <%s>\r\n\r\n%s" % (name, data)


def acks_of(message):
    return [(ack.ref, ack.received) for ack in sip.acknowledge(message).control.acks]


NAMING = b"Call-Info: <cid:2@a>;purpose=EmergencyCallData.eCall.MSD\r\n"
NAMING += b"c: multipart/mixed;boundary=b\r\n"


def test_two_msds():
    other = era_msd.encode(replace(MSD, message_id=9))
    message = sip.decode(invite(multipart(with_id(b"1@a", other), with_id(b"2@a", V3)), NAMING))
    assert (message.msd, acks_of(message)) == (MSD, [("2@a", True), ("1@a", True)])
    assert list(map(str, message.errors)) == ["the body has 2 MSDs, which differ"]
    message = sip.decode(invite(multipart(with_id(b"1@a", V3[:9]), with_id(b"2@a", V3))))
    assert (message.msd, acks_of(message)) == (MSD, [("1@a", False), ("2@a", True)])
    assert sip.decode(invite(multipart(PART, PART))).errors == ()


@pytest.mark.parametrize(
    ("part", "ack"),
    [
        (PART, ("2@a", True)),
        (b"\r\nv=0", ("2@a", False)),
        (with_id(b" 2@a ", V3), ("2@a", True)),
        (with_id("2\uffff".encode(), V3), ("2\ufffd", True)),
    ],
)
def test_a_faulty_content_id_is_still_acknowledged(part, ack):
    assert acks_of(sip.decode(invite(multipart(part), NAMING))) == [ack]


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.decode("latin-1").encode(),
        lambda data: data.decode(errors="replace").encode(),
    ],
)
def test_an_msd_rewritten_as_text_gives_no_other_position(rewrite):
    errors = set()
    for at in range(15, 30):
        data = V3[:at] + b"\n" + V3[at + 1 :]
        for end in (b"", b"\r\n"):
            content = sip.decode_body(rewrite(data) + end, sip.MSD_TYPE)
            assert content.msd is None
            errors |= set(map(str, content.errors))
    assert errors


def test_fill_after_an_msd_is_ignored():
    msd = replace(MSD, additional_data=AdditionalData("1.2", b"\r\n"))
    for fill in (b"\0", b"\xff"):
        assert sip.decode_body(era_msd.encode(msd).ljust(140, fill), sip.MSD_TYPE).msd == msd


def test_a_location_is_optional_and_the_type_is_the_contents():
    place = sip.Content(headers={"Content-Type": "application/pidf+xml"}, body=bytearray(b"<a/>"))
    content = sip.invite(MSD, parts=[place])
    message = sip.Message.request("INVITE", "sip:a", {"c": "application/sdp"}, content)
    assert message.parts[0].header("Content-Disposition") == "by-reference;handling=optional"
    assert message.msd == MSD


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: sip.decode_body(b"", None),
        lambda: sip.Content(body="text"),
        lambda: sip.encode(sip.invite(MSD)),
        lambda: sip.to_json(sip.invite(MSD)),
        lambda: sip.service_urn(V3),
        lambda: sip.invite(MSD, parts=[b"a"]),
        lambda: sip.invite(MSD, capabilities=["honk"]),
        lambda: sip.acknowledge(MSD),
        lambda: sip.refuse(sip.Request(action="honk")),
        lambda: sip.send_control(sip.Request(action="honk")),
        lambda: sip.send_control(sip.Control(acks=["a"])),
        lambda: sip.send_control(sip.Control(acks=[sip.Ack(ref="a", results=["a"])])),
        lambda: sip.Message.request("INFO", None, {}),
        lambda: sip.Message.request("INFO", "sip:a", {}, b"body"),
    ],
)
def test_a_wrong_type_is_named(attempt):
    with pytest.raises(TypeError, match="expected"):
        attempt()


def test_recv_info_is_only_answered():
    part = TYPE + b"Content-ID: <m@a>\r\n\r\n" + V3
    without = invite(multipart(part), b"CSeq: 1 INVITE\r\nc: multipart/mixed;boundary=b\r\n")
    assert sip.acknowledge(sip.decode(without)).header("Recv-Info") is None
    body = sip.decode_body(multipart(part), "multipart/mixed;boundary=b")
    assert sip.acknowledge(body).header("Recv-Info") == sip.INFO_PACKAGE


def written(**fields):
    return sip.encode(sip.Message(**fields))


def asked(**fields):
    return sip.encode_control(sip.Control(requests=[sip.Request(**{"action": "a"} | fields)]))


def failure(**fields):
    result = sip.ActionResult(**{"action": "a", "success": False} | fields)
    return sip.encode_control(sip.Control(acks=[sip.Ack(ref="a", results=[result])]))


@pytest.mark.parametrize("text", ["a\r\nX: 1", "a\nX: 1", "a\rX: 1", "a\0", "a\u2028b", "a\ud800"])
def test_no_text_adds_a_header(text):
    for attempt in (
        lambda: written(method=text, uri="a"),
        lambda: written(method="INFO", uri=text),
        lambda: written(status=200, reason=text),
        lambda: written(status=200, headers=[("A", text)]),
        lambda: written(status=200, headers=[(text, "a")]),
        lambda: sip.Message(headers=[("To", "a")]).response(200, "OK", tag=text),
        lambda: sip.invite(MSD, content_id=f"{text}@a"),
        lambda: sip.invite(MSD, parts=[sip.Content(headers=[sip.Header("A", text)])]),
    ):
        with pytest.raises(EncodeError):
            attempt()


def test_no_text_adds_an_element_or_a_part():
    text = '"/><request action="honk"/>]]><!--\r\n--b\r\n'
    refusal = sip.refuse(sip.request_msd(), details=text)
    assert (refusal.control.requests, refusal.control.acks[0].results[0].details) == ((), text)
    inner = sip.invite(MSD)
    assert [part.body for part in sip.invite(MSD, sdp=inner.body).parts] == [inner.body, V3]


def test_an_id_from_the_wire_stays_text():
    part = TYPE + b'Content-ID: <a"/><request action="honk>\r\n\r\n' + V3
    answer = sip.acknowledge(sip.decode(invite(multipart(part))))
    assert answer.control == sip.Control(
        acks=(sip.Ack(ref='a"/><request action="honk', received=True),)
    )


UNWRITTEN = {
    "UTF-8 cannot hold": lambda: sip.invite(MSD, sdp="\ud800"),
    "is empty": lambda: sip.encode_control(sip.Control()),
    "send-data needs it": lambda: asked(action="send-data"),
    "stray white space": lambda: asked(action="a\nb"),
    "XML cannot hold": lambda: asked(texts=["\0"]),
    "one string": lambda: asked(supported_values="eCall.MSD"),
    "semicolon": lambda: asked(supported_values=["a;b"]),
    "no unsigned number": lambda: asked(int_id=-1),
    "no duration": lambda: asked(persistence="1h"),
    "expected a string": lambda: asked(action=None),
    "longer than 65536": lambda: asked(texts=["a" * 70000]),
    "a failure needs it": failure,
    "True or False": lambda: failure(success="no"),
    "no MSD with a Content-ID": lambda: sip.acknowledge(sip.decode(invite(BODY))),
    "no request": lambda: sip.refuse(sip.send_msd(MSD)),
    "100..699": lambda: written(status=99),
    "no method and no URI": lambda: written(status=200, method="INFO"),
    "longer than 1048576": lambda: written(status=200, body=bytes(2**20)),
    "a name and a value": lambda: sip.from_dict({"status": 200, "headers": [["a"]]}),
    "is not sip": lambda: sip.from_dict({"kind": "msd"}),
    "kind: is not": lambda: sip.from_dict({"kind": "egts", "packet_id": 1}),
    "msd: contradicts": lambda: sip.from_dict({"status": 200, "msd": {"vin": "1" * 17}}),
    "control: contradicts": lambda: sip.from_dict({"status": 200, "control": {"acks": []}}),
}


@pytest.mark.parametrize(("cause", "attempt"), UNWRITTEN.items(), ids=UNWRITTEN)
def test_what_is_not_written(cause, attempt):
    with pytest.raises(EncodeError, match=cause):
        attempt()


DTD = '<!DOCTYPE a [<!ENTITY b "c">]>' + block('<request action="&b;"/>')
UNREAD = {
    "has a DTD": DTD.encode(),
    "a DTD": DTD.encode("utf-16"),
    "DTD, which": b'<!DOCTYPE a SYSTEM "a.dtd"><a/>',
    "undefined entity": block('<request action="&b;"/>').encode(),
    "not XML": b'<?xml version="1.0" encoding="nonsense"?><a/>',
    "the root": b'<EmergencyCallData.Control xmlns="urn:other"/>',
    "ack.ref: is missing": block("<ack/>").encode(),
    "neither true nor false": block('<ack ref="a" received="yes"/>').encode(),
    "no unsigned number": block('<request action="a" int-id="4294967296"/>').encode(),
    "a namespace is longer": block(f'<a xmlns="{"u" * 30000}">{"<b/>" * 8000}</a>').encode(),
    "longer than 65536": block("<a/>" * 20000).encode(),
}


@pytest.mark.parametrize(("cause", "xml"), UNREAD.items(), ids=UNREAD)
def test_a_bad_block_is_refused_and_loses_no_msd(cause, xml):
    with pytest.raises(DecodeError, match=cause):
        sip.decode_control(xml)
    message = sip.decode(invite(multipart(CONTROL + b"\r\n" + xml, PART)))
    assert (message.control, message.msd) == (None, MSD)
    assert [cause in str(error) for error in message.errors] == [True]


def test_extensions_of_a_block_are_passed_over():
    inner = '<x:ack xmlns:x="urn:x"/><request action=" honk " new="1"><text>a</text><b/></request>'
    wanted = sip.Control(requests=(sip.Request(action="honk", texts=("a",)),))
    assert sip.decode_control(block(inner + "<a>" * 5000 + "</a>" * 5000)) == wanted


def nested(depth):
    body = PART
    for level in range(depth):
        head = b"Content-Type: multipart/mixed;boundary=%d\r\n\r\n" % level
        body = head + multipart(body, mark=b"%d" % level)
    return invite(multipart(body))


BROKEN = {
    "names no boundary": invite(BODY, b"c: multipart/mixed\r\n"),
    "does not have the boundary": invite(BODY, b"c: multipart/mixed;boundary=c\r\n"),
    "deeper than 8": nested(8),
    "more than 256 parts": invite(multipart(*[b"\r\n"] * 300, PART)),
    "not base64": coded(b"base64", b"A?"),
    "cut short": invite(multipart(PART[:-9])),
    "cut short: ": invite(b"--b\r\n" + PART[:-2] + b"\r\n"),
    "cut short:": invite(b"--b\r\n" + PART[:-4] + b"\r\n--"),
    "boundary is longer": invite(BODY, b"c: multipart/mixed;boundary=%s\r\n" % (b"b" * 257)),
    "before its last boundary": invite(multipart(b"\r\nv=0", PART)[:30]),
    "no such part": invite(BODY, b"l: %d\r\n" % len(BODY)),
    "but no such part": invite(PART + b"\r\n--b--\r\n"),
    "MSD, but no such part": invite(multipart(b" " + PART)),
}


@pytest.mark.parametrize(("cause", "data"), BROKEN.items(), ids=BROKEN)
def test_a_broken_body_says_why(cause, data, run):
    message = sip.decode(data)
    assert message.msd is None
    assert [cause in str(error) for error in message.errors] == [True]
    for options in ([], ["--as", "sip"]):
        status, _, err = run("decode", *options, stdin=data)
        assert (status, cause in err) == (1, True)


def test_what_is_no_message():
    assert sip.decode(nested(7)).msd == MSD
    for data, cause in ((V3, "neither a request line"), (bytes(2**20 + 1), "longer than")):
        with pytest.raises(DecodeError, match=cause):
            sip.decode(data)
    with pytest.raises(DecodeError, match="longer than"):
        sip.decode_body(bytes(2**20 + 1), sip.MSD_TYPE)


def test_the_commands_show_a_control_block(run):
    request = sip.Message.request("INVITE", "sip:a", DIALOG, sip.invite(MSD, content_id="m@a"))
    asking = sip.request_msd(content_id="r@a")
    steps = [
        request,
        request.response(200, "OK", sip.acknowledge(request, sdp="v=0")),
        sip.Message.request("INFO", "sip:a", DIALOG, asking),
        sip.Message.request("INFO", "sip:a", DIALOG, sip.refuse(asking, details="a\u202eb")),
    ]
    data = b"".join(map(sip.encode, steps))
    cards = run("decode", stdin=data).out
    for row in (
        "SIP call    1@a",
        "SIP 200 OK to INVITE",
        "Ack         m@a: received",
        "Part        application/sdp, 3 bytes",
        "Request     send-data eCall.MSD",
        "Result      send-data: FAILED, unable, a\\u202eb",
    ):
        assert row in cards
    assert "send-data eCall.MSD" in run("explain", stdin=data).out
    origin = {"call": {"id": "1@a", "urn": None, "caller": None}}
    plain = run("decode", "--json", stdin=data).out
    assert json.loads(plain) == json.loads(era_msd.to_json(MSD)) | {"origin": origin}
    assert run("decode", "--json", stdin=plain).out == plain
    whole = run("decode", "--json", "--as", "sip", stdin=data).out
    acks = [{"ref": "m@a", "received": True, "results": []}]
    assert json.loads(whole.splitlines()[1])["control"]["acks"] == acks
    assert run("encode", stdin=whole).out.split() == [sip.encode(s).hex().upper() for s in steps]
