"""The rules for SIP, and the scenario `ng-ecall`."""

import base64

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from era_msd import lab, sip
from era_msd.lab._check import ng_answers, ng_ecall, sip_rules
from era_msd.lab._check.model import Rule
from tests.support import calls
from tests.support.calls import (
    CALL,
    FIRST,
    INFO_PACKAGE,
    INVITE,
    OF_PACKAGE,
    OK,
    PACKAGE,
    POINT,
    RECEIVED,
    RECV_INFO,
    SECOND,
    SEND,
    SET_UP,
    UNABLE,
    URN,
    XMLNS,
    ask,
    bring,
    changed,
    control_part,
    info,
    invite,
    msd_part,
    plain,
    response,
    tell,
)
from tests.support.common import ROOT, damaged
from tests.support.units import EXPECTED, GOOD, OTHER_VIN, VIN, msd

FORMS = pytest.mark.parametrize("form", [calls.as_text, calls.as_udp, calls.as_tcp])
ASKED = [*SET_UP, *ask()]
PROXY = b"Via: SIP/2.0/UDP proxy.example.com;branch=z9hG4bK2\r\nVia:"
ROUTED = INVITE.replace(b"INVITE " + URN, b"INVITE sip:psap@example.com")
ABLE = control_part(b'<capabilities><request action="send-data"/></capabilities>', b"c1@car")
HONK = b'<request action="honk"/>'
CHALLENGED = [INVITE, response(407), plain(b"ACK", 1)]
REGISTER = plain(b"REGISTER", 1, headers=b'Authorization: Digest response="5ec2e7"\r\n')
OTHERS = changed([REGISTER, plain(b"INVITE", 2, to=b"<sip:b@example.com>")], b"call-1", b"other")
BARE = (
    plain(b"INVITE", 1, to=URN, headers=RECV_INFO)
    .replace(b"sip:a@example.com", URN)
    .replace(
        b"Content-Length",
        b"Call-Info: <cid:m1@car>;purpose=EmergencyCallData.eCall.MSD\r\nContent-ID: <m1@car>\r\n"
        b"Content-Type: application/EmergencyCallData.eCall.MSD\r\nContent-Length",
    )
    + FIRST
)


def via_proxy(messages):
    return [copy for item in messages for copy in (item, item.replace(b"Via:", PROXY))]


def of_another(messages):
    other = changed(changed(messages, b"call-1", b"call-2"), b"+79000000001", b"+79000000002")
    other = changed(other, FIRST, msd(vin=OTHER_VIN))
    return changed(other, SECOND, msd(vin=OTHER_VIN, message_id=2))


def interleaved(first, second):
    return [item for pair in zip(first, second, strict=True) for item in pair]


def with_invite(old, new):
    return [*changed([INVITE], old, new), OK]


SOUND = {
    "whole": CALL,
    "among others": [*OTHERS, *CALL],
    "retransmitted": [INVITE, *CALL[:6], OK, *CALL[4:8], *CALL[6:]],
    "both sides of a proxy": via_proxy(CALL),
    "interleaved": interleaved(CALL, of_another(CALL)),
    "routed": [ROUTED.replace(b"Via:", PROXY), OK],
    "automatic": changed([invite(msd(automatic=True)), OK], b".manual", b".automatic"),
    "test": changed([invite(msd(test_call=True)), OK], b"sos.ecall.manual", b"test.sos.ecall"),
    **{f"declined {n}": [INVITE, response(n, xml=RECEIVED)] for n in (486, 600, 603)},
    "challenged": [*CHALLENGED, invite(number=2), response(200, b"2 INVITE", RECEIVED)],
    "second answering point": [INVITE, response(503), OK],
    "cancelled": [INVITE, plain(b"CANCEL", 1), response(200, b"1 CANCEL"), response(487)],
    "re-INVITE": [*SET_UP, invite(None, 2, to=POINT), response(200, b"2 INVITE")],
    "capabilities": [invite(more=[ABLE]), OK],
    "refused": [*ASKED, *tell(UNABLE)],
    "request challenged": [*SET_UP, *ask(status=401), *ask(2), *bring()],
    "answer challenged": [*ASKED, *bring(status=407), *bring(3)],
    "asked twice": [*ASKED, *bring(), *ask(2), *bring(3, msd(message_id=3, occupants=2))],
    "another action": [
        *SET_UP,
        *ask(xml=HONK),
        *tell(b'<ack ref="r1@psap"><actionResult action="honk" success="true"/></ack>'),
    ],
    "other data refused": [
        *SET_UP,
        *ask(xml=SEND + SEND.replace(b"eCall.MSD", b"VEDS")),
        *tell(UNABLE),
        *bring(3),
    ],
    "forked": [
        *SET_UP,
        *changed([OK, plain(b"ACK", 1)], b"tag=psap", b"tag=second"),
        *(plain(b"BYE", 2), response(200, b"2 BYE")),
        *changed([*ask(), *bring(2)], b"tag=psap", b"tag=second"),
    ],
    "one tag at both ends": changed(CALL, b"tag=psap", b"tag=car"),
    "compact": changed(changed(CALL, b"Call-ID:", b"i:"), b"Content-Length:", b"l:"),
}

# A rule without a prefix is the scenario's. One in brackets only warns.
FAULTY = [
    ("sip.multipart", [BARE, OK]),
    ("sip.content-id sip.call-info references ack ack-ref", with_invite(b"Content-ID", b"X-ID")),
    ("sip.call-info references", with_invite(b"Call-Info", b"X-Info")),
    ("sip.call-info references", with_invite(b"cid:m1", b"cid:m0")),
    ("sip.call-info references", with_invite(b"=" + PACKAGE, b"=EmergencyCallData.Control")),
    ("(sip.binary)", [invite(base64.b64encode(FIRST)), OK]),
    ("(sip.binary)", [invite(FIRST.hex().encode()), OK]),
    (
        "(sip.binary)",
        with_invite(b"Content-ID", b"Content-Transfer-Encoding: base64\r\nContent-ID"),
    ),
    ("(sip.length)", with_invite(b"[len]", b"100")),
    ("sip.msd-count", [invite(more=[msd_part(FIRST, b"m0@car")]), OK]),
    ("sip.info-package", changed(CALL, INFO_PACKAGE, b"")),
    ("sip.attribute answer", [*SET_UP, *ask(xml=b'<request action="send-data"/>')]),
    ("sip.attribute ack", changed(CALL, b' received="true"', b"")),
    ("sip.attribute answer", [*ASKED, *tell(UNABLE.replace(b' reason="unable"', b""))]),
    ("sip.decode ack", changed(CALL, RECEIVED, b"<ack")),
    ("(sip.length)", with_invite(b"Content-Length: [len]\r\n", b"")),
    ("(sip.length)", with_invite(b"[len]", b"300")),
    ("(sip.blank-line)", [invite(FIRST + b"\r\n"), OK]),
    ("(sip.disposition)", with_invite(b";handling=optional", b"")),
    ("(sip.disposition)", changed(CALL, b"by-reference", b"render")),
    ("(sip.disposition)", changed(CALL, OF_PACKAGE, b"")),
    ("(sip.placement)", [INVITE, response(183, xml=RECEIVED), OK]),
    ("(sip.recv-info)", changed(CALL, INFO_PACKAGE, INFO_PACKAGE + RECV_INFO)),
    ("(sip.empty)", [*SET_UP, *info(2)]),
    ("(sip.empty)", [*SET_UP, *tell(b"")]),
    ("(sip.namespace)", changed(CALL, XMLNS, b"")),
    ("(sip.namespace)", changed(CALL, b"<ack", b"<Ack")),
    ("count", OTHERS),
    ("count", CALL[4:]),
    ("count answer", ask()),
    ("msd", [invite(None), response(200)]),
    ("msd msd.decode", [invite(FIRST[:20]), OK]),
    ("urn", [invite(msd(automatic=True)), OK]),
    ("urn", [invite(msd(test_call=True)), OK]),
    ("urn", with_invite(b"INVITE " + URN, b"INVITE urn:service:sos")),
    ("urn", changed(CALL, b".manual", b"")),
    ("urn", with_invite(URN, b"sip:112@example.com")),
    ("(urn)", [ROUTED, OK]),
    ("references", with_invite(RECV_INFO, RECV_INFO + b"Call-Info: <cid:x@car>;purpose=icon\r\n")),
    ("response ack", [INVITE, response(180)]),
    ("response ack", [INVITE, response(200, b"2 INVITE", RECEIVED)]),
    ("response ack", [INVITE, plain(b"CANCEL", 1), response(200, b"1 CANCEL")]),
    ("response", CALL[:7]),
    ("response", [*ASKED, *bring(status=469)]),
    ("response", [*SET_UP, ask(2)[0], *bring()]),
    ("ack", [INVITE, response(200)]),
    ("ack", [INVITE, response(486)]),
    ("ack", [INVITE, response(487)]),
    ("ack", [INVITE, OK, response(200)]),
    ("ack", CHALLENGED),
    ("ack", changed(CALL, b'"true"', b'"false"')),
    ("ack (sip.placement)", [INVITE, response(183, xml=RECEIVED), response(200)]),
    ("ack ack-ref", changed(CALL, b'ref="m1', b'ref="m0')),
    ("ack-ref answer", [*ASKED, *tell(UNABLE.replace(b"r1@", b"a1@"))]),
    ("recv-info", changed(CALL, RECV_INFO, b"")),
    ("recv-info", [INVITE, OK.replace(RECV_INFO, b"Recv-Info:\r\n")]),
    ("answer", ASKED),
    ("answer", [*ASKED, *ask(2), *bring()]),
    ("answer", [*SET_UP, *ask(xml=HONK)]),
    ("answer", [*ASKED, *tell(UNABLE.replace(b'"false"', b'"true"'))]),
    ("answer", [INVITE, response(200, xml=RECEIVED + SEND)]),
    ("answer", [*ASKED, *of_another(CALL)]),
    ("answer msd.decode", [*ASKED, *bring(data=SECOND[:20])]),
    ("answer (unsolicited)", [*SET_UP, *bring(), *ask()]),
    ("dialog", [*ASKED, *changed(bring(), b"tag=psap", b"tag=other")]),
    ("(dialog)", [*ASKED, *changed(bring(), b";tag=psap", b"")]),
    ("dialog", [*ASKED, *calls.BYE, *bring(9)]),
    ("sender", [*SET_UP, *tell(SEND)]),
    ("sender answer", [*ASKED, *bring(outward=False)]),
    ("(unsolicited)", [*SET_UP, *bring()]),
    ("(unsolicited) (ack)", [*SET_UP, invite(number=2, to=POINT), response(200, b"2 INVITE")]),
    ("(needless-ack)", [*CALL[:8], *ask(2, RECEIVED.replace(b"m1", b"m2"), b"a2@psap")]),
    (
        "(needless-ack)",
        [invite(more=[ABLE]), response(200, xml=RECEIVED + RECEIVED.replace(b"m1", b"c1"))],
    ),
    ("cseq", [*ASKED, *bring(0)]),
    ("cseq", [*ASKED, *bring(), *ask(name=b"r2@psap"), *bring(3, msd(message_id=3))]),
    ("cseq", changed(CALL, b"Call-ID: call-1\r\n", b"")),
    ("identifier", [invite(SECOND), OK]),
    ("identifier", [*ASKED, *bring(data=FIRST)]),
    ("identifier", [*ASKED, *bring(data=msd(message_id=3))]),
    ("same-event", [*ASKED, *bring(data=msd(message_id=2, vin=OTHER_VIN))]),
    ("same-event", [*ASKED, *bring(data=msd(message_id=2, timestamp=GOOD.timestamp + 1))]),
]


def failed(findings):
    names = ((f.rule.removeprefix("ng-ecall."), f) for f in findings if f.outcome == "failed")
    return {name if finding.fails else f"({name})" for name, finding in names}


def judged(messages, scenario="ng-ecall", **options):
    return lab.check(map(calls.measured, messages), scenario=scenario, **options)


@pytest.fixture
def check(run, tmp_path):
    def check(data, scenario="ng-ecall"):
        (path := tmp_path / "recording").write_bytes(data)
        result = run("check", "--json", "--scenario", scenario, path)
        found = [msgspec.json.decode(line, type=lab.Finding) for line in result.out.splitlines()]
        return result.status, failed(found)

    return check


@FORMS
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_call(check, form, name):
    assert check(form(SOUND[name])) == (0, set())


@FORMS
@pytest.mark.parametrize(("rules", "messages"), FAULTY, ids=[rules for rules, _ in FAULTY])
def test_a_faulty_call(check, form, rules, messages):
    errors = any(not rule.startswith("(") for rule in rules.split())
    assert check(form(messages)) == (errors, set(rules.split()))


def test_each_rule_is_tried_and_documented():
    modules = sip_rules, ng_ecall, ng_answers
    rules = (r for module in modules for r in vars(module).values() if isinstance(r, Rule))
    names = {rule.identifier.removeprefix("ng-ecall.") for rule in rules} - {"stand"}
    assert names - {r.strip("()") for rules, _ in FAULTY for r in rules.split()} == {"recording"}
    page = (ROOT / "docs" / "conformance.md").read_text("utf-8")
    assert [name for name in names if f"`{name}`" not in page] == []


@pytest.mark.parametrize(
    ("messages", "rules"),
    [
        (CALL, ""),
        (SOUND["cancelled"], "ack"),
        (CALL + changed(CALL[4:], b"call-1", b"call-2"), "recording"),
    ],
)
def test_what_is_not_checked(messages, rules):
    found = judged(messages, expected=EXPECTED).findings
    unchecked = [f.rule.removeprefix("ng-ecall.") for f in found if f.outcome == "not_checked"]
    assert (failed(found), unchecked) == (set(), [*rules.split(), "stand"])


@pytest.mark.parametrize("name", ["retransmitted", "both sides of a proxy"])
def test_copies_count_once(name):
    def steps(messages):
        return [(f.rule, f.message) for f in judged(messages).findings if "ng-ecall" in f.rule]

    assert steps(SOUND[name]) == steps(CALL)


def test_the_expected_values():
    expected = lab.Expected(vin=OTHER_VIN, position=(56, 37), heading=180)
    found = [f for f in judged(CALL, expected=expected).findings if f.fails]
    assert failed(found) == {"vin", "position", "heading"}
    assert {finding.clause for finding in found} == {"GOST R 54620, annex В"}


@pytest.mark.parametrize("edit", [lambda m: m.removesuffix(b"\r\n"), lambda m: m + b"\r\n"])
def test_a_last_line_end_may_be_lost_or_added(edit):
    assert failed(lab.check([edit(calls.measured(INVITE))]).findings) == set()


def test_a_body_that_is_cut_short():
    assert failed(lab.check([calls.measured(INVITE)[:-9]]).findings) == {"(sip.length)"}


def test_what_the_library_writes_passes():
    def request(method, number, content, ends):
        fields = {"From": ends[0], "To": ends[1], "Call-ID": "1", "CSeq": f"{number} {method}"}
        return sip.Message.request(method, URN.decode(), fields, content)

    ends = calls.VEHICLE.decode(), POINT.decode()
    first = request("INVITE", 1, sip.invite(GOOD), (ends[0], URN.decode()))
    messages = [first, first.response(200, "OK", sip.acknowledge(first), tag="psap")]
    for number in (2, 3):
        asking = request("INFO", number, sip.request_msd(), ends[::-1])
        answer = sip.send_msd(SECOND) if number == 2 else sip.refuse(asking)
        for item in (asking, request("INFO", number, answer, ends)):
            messages += item, item.response(200, "OK")
    assert failed(judged(map(sip.encode, messages)).findings) == set()


@FORMS
@pytest.mark.parametrize("scenario", ["manual", "resend"])
@pytest.mark.parametrize("name", ["retransmitted", "both sides of a proxy", "interleaved"])
def test_other_scenarios(check, form, scenario, name):
    assert check(form(SOUND[name]), scenario) == (0, set())


def test_a_copy_is_no_resend():
    assert failed(judged([INVITE, *SOUND["challenged"]], "resend").findings) == {"resend.count"}
    assert failed(judged([*ASKED, *bring(), *bring(3)], "resend").findings) == {"resend.identifier"}


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        (b"+79000000001", b"+79000000002", ["+79000000001", "+79000000002"]),
        (b"one", b"two", ["sip:one@example.com", "sip:two@example.com"]),
        (b"anonymous", b"anonymous", [VIN, OTHER_VIN]),
    ],
)
def test_callers_are_units(first, second, names):
    messages = changed(
        changed(SOUND["interleaved"], b"+79000000001", first), b"+79000000002", second
    )
    counts = [f.message for f in judged(messages, "manual").findings if f.rule == "manual.count"]
    assert counts == [f"the number of MSDs of {n} is 2, and must be at least 1" for n in names]


def test_the_protocol_withholds_credentials():
    credentials = b'Proxy-Authorization: Digest response="5ec2e7"\r\n'
    key = control_part(b"<!-- a=crypto:1 inline:5ec2e7 -->", b"c1@car")
    for secret in (OTHERS[0], INVITE.replace(RECV_INFO, credentials), invite(more=[key])):
        page = judged([secret]).to_html()
        assert "5ec2e7" not in page
        assert "withheld" in page
        assert page.count('<pre class="hex">') == (FIRST in secret)
    page = judged(CALL).to_html()
    assert "An emergency call over SIP" in page
    assert page.count('<pre class="hex">') == len(CALL) + 2


@given(st.lists(damaged(st.sampled_from([calls.measured(item) for item in CALL])), max_size=4))
def test_any_messages(messages):
    assert lab.check(messages, scenario="ng-ecall").findings[-1].rule == "ng-ecall.stand"
