"""Tools that we did not write: SIPp calls the example, and tshark reads what we send."""

import json
import select
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from xml.etree import ElementTree

import pytest

import era_msd
from era_msd import sip
from tests.support import captures
from tests.support.common import ROOT
from tests.support.examples import V3
from tests.support.loopback import WAIT_S

EXAMPLES = ROOT / "docs" / "examples"
HOST = "127.0.0.1"
VEHICLE, POINT = ("192.0.2.10", 5060), ("198.51.100.1", 5060)
JUNK = b"\r\n\r\n", b"\xff\0junk", b"INVITE sip:a SIP/2.0\r\n\r\n", b"SIP/2.0 200 OK\r\n\r\n"
FIRST, SECOND = (f"MSD {n} from XTA210990Y1234567: 55.7{n}0000, 37.620000" for n in (1, 2))
NO_ZERO = V3.replace(b"\0", b"\1")
SDP = "v=0\r\no=- 1 1 IN IP4 192.0.2.10\r\ns=-\r\nc=IN IP4 192.0.2.10\r\nt=0 0\r\n"
SDP += "m=audio 6000 RTP/AVP 8\r\n"


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"{tool} is not installed")


@contextmanager
def program(*command, **options):
    with subprocess.Popen(command, text=True, **options) as process:
        deadline = threading.Timer(WAIT_S, process.kill)
        try:
            deadline.start()
            yield process
        finally:
            deadline.cancel()
            process.kill()


@contextmanager
def answering_point():
    """Gives its address, and a function that gives all it has printed up to the end of a call."""

    def printed():
        lines = []
        for line in process.stdout:
            lines.append(line.rstrip("\n"))
            if line == "the call has ended\n":
                break
        return lines

    command = sys.executable, EXAMPLES / "answering_point.py", "--port", "0"
    with program(*command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        yield (HOST, int(process.stdout.readline().rpartition(":")[2])), printed


def bound():
    end = socket.socket(type=socket.SOCK_DGRAM)
    end.bind((HOST, 0))
    end.settimeout(WAIT_S)
    return end


def relayed(relay, point, sipp):
    """Hands datagrams on until SIPp ends. Unlike a capture, this needs no rights."""
    frames, vehicle, deadline = [], None, time.monotonic() + WAIT_S
    while time.monotonic() < deadline:
        ended = sipp.poll() is not None
        if select.select([relay], [], [], 0.02)[0]:
            data, sender = relay.recvfrom(65535)
            vehicle = vehicle or sender
            relay.sendto(data, vehicle if sender == point else point)
            ends = (POINT, VEHICLE) if sender == point else (VEHICLE, POINT)
            frames.append(captures.datagram(data, *ends))
        elif ended:
            break
    return captures.pcap(frames)


@needs("sipp")
def test_sipp_plays_a_vehicle(run, tmp_path):
    with bound() as free:
        port = free.getsockname()[1]
    command = ["sipp", "-sf", EXAMPLES / "vehicle.xml", "-m", "1", "-nostdin", "-p", str(port)]
    command += ["-i", HOST, "-mi", HOST, "-ci", HOST, "-bind_local"]
    command += ["-trace_msg", "-message_file", "trace.log"]
    with answering_point() as (point, printed), bound() as relay:
        command.append("{}:{}".format(*relay.getsockname()))
        with program(*command, cwd=tmp_path, stdout=subprocess.DEVNULL) as sipp:
            capture = relayed(relay, point, sipp)
            assert sipp.poll() == 0
        assert printed() == [FIRST, SECOND, "the call has ended"]

    status, out, _ = run("decode", "--json", stdin=capture)
    assert (status, {json.loads(line)["message_id"] for line in out.splitlines()}) == (0, {1, 2})
    status, out, err = run("check", "--scenario", "ng-ecall", stdin=capture)
    assert status == 0, out + err

    # Both MSDs hold a zero byte. SIPp sends it, and ends the trace of the message there.
    status, out, err = run("decode", "--strict", "--as", "sip", "--json", tmp_path / "trace.log")
    assert status == 1
    assert all("breaks off in its binary MSD" in line for line in err.splitlines())
    messages = list(map(json.loads, out.splitlines()))
    assert all(message["origin"]["time"] and not message["msd"] for message in messages)
    ways = {m["method"]: m["origin"]["columns"]["direction"] for m in messages if m["method"]}
    assert ways == {"ACK": "sent", "INFO": "received", "BYE": "received"}


def request(method, number, content=None, call="1@example.com"):
    headers = {
        "Via": f"SIP/2.0/UDP 192.0.2.10;branch=z9hG4bK{method}{number}",
        "From": "<sip:vehicle@example.com>;tag=1",
        "To": f"<{sip.ServiceUrn.AUTOMATIC}>",
        "Call-ID": call,
        "CSeq": f"{number} {method}",
    }
    return sip.Message.request(method, sip.ServiceUrn.AUTOMATIC, headers, content)


def test_the_example_bears_junk_repeats_and_a_refusal():
    def exchange(*messages, wanted):
        for message in messages:
            vehicle.sendto(sip.encode(message), point)
        replies = (sip.decode(vehicle.recv(65535)) for _ in range(20))
        return next(reply for reply in replies if reply.cseq == wanted)

    with answering_point() as (point, printed), bound() as vehicle:
        for junk in JUNK:
            vehicle.sendto(junk, point)
        plain = exchange(request("INVITE", 9, call="no MSD"), wanted=(9, "INVITE"))
        assert (plain.status, plain.control) == (200, None)
        invite = request("INVITE", 1, sip.invite(V3))
        answer = exchange(invite, wanted=invite.cseq)
        assert answer.control.acks[0].received
        assert exchange(invite, wanted=invite.cseq) == answer
        asked = exchange(request("ACK", 1), wanted=(1, "INFO"))
        refusal = request("INFO", 7, sip.refuse(asked, sip.Reason.DAMAGED))
        bye = exchange(refusal, refusal, asked.response(200, "OK"), wanted=(2, "BYE"))
        vehicle.sendto(sip.encode(bye.response(200, "OK")), point)
        refused, first, *rest = printed()
    assert refused.startswith("cannot acknowledge")
    assert era_msd.decode(V3).vin in first
    assert rest == ["send-data: damaged", "the call has ended"]


def shown(packet, name, what="show"):
    return [field.get(what) for field in packet.iter() if field.get("name") == name]


@needs("tshark")
def test_tshark_finds_each_part(run):
    capabilities = [sip.Request(action="send-data", supported_values=["eCall.MSD"])]
    invite = request("INVITE", 1, sip.invite(V3, sdp=SDP, capabilities=capabilities))
    asked = request("INFO", 2, sip.request_msd())
    messages = [
        invite,
        invite.response(200, "OK", sip.acknowledge(invite, sdp=SDP), tag="2"),
        asked,
        request("INFO", 3, sip.send_msd(V3)),
        request("INFO", 4, sip.send_msd(NO_ZERO)),
        request("INFO", 5, sip.refuse(asked, details="no fix")),
    ]
    command = sys.executable, "-m", "era_msd", "encode", "--wrap", "sip"
    given = run("decode", "--json", V3.hex()).out.encode()
    wrapped = subprocess.run(command, input=given, capture_output=True, timeout=WAIT_S).stdout
    sent = [*map(sip.encode, messages), wrapped]
    capture = captures.pcap([captures.datagram(data, VEHICLE, POINT) for data in sent])
    # It does not know the type of a control block, and must be told to try XML.
    command = "tshark", "-n", "-r", "-", "-T", "pdml", "--enable-heuristic", "xml_media"
    done = subprocess.run(command, input=capture, capture_output=True, timeout=60, check=True)
    packets = ElementTree.fromstring(done.stdout).findall("packet")

    sdp, msd, control = "application/sdp", sip.MSD_TYPE, sip.CONTROL_TYPE
    expected = [
        ([sdp, msd, control], ["capabilities", "request"]),
        ([sdp, control], ["ack"]),
        ([control], ["request"]),
        ([msd], []),
        ([msd], []),
        ([control], ["ack", "actionResult"]),
        ([msd], []),
    ]
    for packet, data, (types, elements) in zip(packets, sent, expected, strict=True):
        assert shown(packet, "_ws.malformed") == []
        # tshark takes all from the headers on for one string, and so remarks on any zero byte.
        remarks = set(shown(packet, "_ws.expert.message"))
        assert remarks <= ({"Trailing stray characters"} if b"\0" in data else set())
        assert shown(packet, "mime_multipart.header.content-type") == types
        ids = [part.content_id for part in sip.decode(data).parts if part.content_id]
        assert shown(packet, "mime_multipart.header.content-id") == [f"<{one}>" for one in ids]
        purposes = [kind.removeprefix("application/").removesuffix("+xml") for kind in types]
        assert shown(packet, "sip.Call-Info") == [
            f"<cid:{one}>;purpose={purpose}"
            for one, purpose in zip(ids, purposes[-len(ids) :], strict=True)
        ]
        parts = map(bytes.fromhex, shown(packet, "mime_multipart.part", "value"))
        bodies = dict(zip(types, (part.split(b"\r\n\r\n", 1)[1] for part in parts), strict=True))
        assert bodies.get(msd, V3) == (V3 if b"\0" in data or msd not in types else NO_ZERO)
        assert shown(packet, "sdp.media.port") == ["6000"] * (sdp in types)
        tags = [tag[1:].split()[0].rstrip(">") for tag in shown(packet, "xml.tag", "showname")]
        assert tags == ["EmergencyCallData.Control"] * bool(elements) + elements
