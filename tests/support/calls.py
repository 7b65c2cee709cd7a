"""NG eCalls written out by hand, and recordings of them."""

from tests.support import captures
from tests.support.units import msd

VEHICLE = b"<sip:+79000000001@example.com>;tag=car"
URN = b"urn:service:sos.ecall.manual"
POINT = b"<%s>;tag=psap" % URN
PACKAGE = b"EmergencyCallData.eCall.MSD"
RECV_INFO = b"Recv-Info: %s\r\n" % PACKAGE
INFO_PACKAGE = b"Info-Package: %s\r\n" % PACKAGE
OF_PACKAGE = b"Content-Disposition: Info-Package\r\n"
XMLNS = b' xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control"'
RECEIVED = b'<ack received="true" ref="m1@car"/>'
SEND = b'<request action="send-data" datatype="eCall.MSD"/>'
UNABLE = (
    b'<ack ref="r1@psap"><actionResult action="send-data" success="false" reason="unable"/></ack>'
)
FIRST, SECOND = msd(), msd(message_id=2)


def measured(message):
    """With the true Content-Length in place of its mark."""
    return message.replace(b"[len]", b"%d" % len(message.partition(b"\r\n\r\n")[2]))


def msd_part(data, name=b"m1@car"):
    return PACKAGE, b"", name, data


def control_part(xml, name):
    root = b"<EmergencyCallData.Control%s>%s</EmergencyCallData.Control>" % (XMLNS, xml)
    return b"EmergencyCallData.Control", b"+xml", name, root


def message(start, cseq, headers=b"", parts=(), *, outward=True, to=POINT):
    """`outward` tells whether the request, or that which it answers, is the vehicle's."""
    ends = (VEHICLE, to) if outward else (to, VEHICLE)
    head = b"%s\r\nVia: SIP/2.0/UDP 192.0.2.10;branch=z9hG4bK1\r\n" % start
    head += b"From: %s\r\nTo: %s\r\nCall-ID: call-1\r\nCSeq: %s\r\n%s" % (*ends, cseq, headers)
    body = b""
    for purpose, suffix, name, data in parts:
        head += b"Call-Info: <cid:%s>;purpose=%s\r\n" % (name, purpose)
        body += b"--B\r\nContent-Type: application/%s%s\r\n" % (purpose, suffix)
        body += b"Content-ID: <%s>\r\n" % name
        body += b"Content-Disposition: by-reference;handling=optional\r\n\r\n%s\r\n" % data
    if parts:
        head, body = head + b"Content-Type: multipart/mixed;boundary=B\r\n", body + b"--B--\r\n"
    return head + b"Content-Length: [len]\r\n\r\n" + body


def invite(data=FIRST, number=1, *, more=(), to=b"<%s>" % URN):
    parts = [*([msd_part(data)] if data else []), *more]
    return message(b"INVITE %s SIP/2.0" % URN, b"%d INVITE" % number, RECV_INFO, parts, to=to)


def response(status, cseq=b"1 INVITE", xml=None, *, outward=True):
    parts = [control_part(xml, b"a1@psap")] if xml else []
    headers = RECV_INFO * (cseq.endswith(b"INVITE") and status == 200)
    return message(b"SIP/2.0 %d Status" % status, cseq, headers, parts, outward=outward)


def plain(method, number, **options):
    return message(b"%s sip:a@example.com SIP/2.0" % method, b"%d %s" % (number, method), **options)


def info(number, *parts, outward=True, status=200):
    """The request and its response."""
    request = plain(
        b"INFO", number, headers=INFO_PACKAGE + OF_PACKAGE, parts=parts, outward=outward
    )
    return [request, response(status, b"%d INFO" % number, outward=outward)]


def ask(number=1, xml=SEND, name=b"r1@psap", **options):
    return info(number, control_part(xml, name), outward=False, **options)


def bring(number=2, data=SECOND, **options):
    return info(number, msd_part(data, b"m%d@car" % number), **options)


def tell(xml, number=2):
    return info(number, control_part(xml, b"c%d@car" % number))


INVITE, OK = invite(), response(200, xml=RECEIVED)
SET_UP = [INVITE, response(180), OK, plain(b"ACK", 1)]
BYE = [plain(b"BYE", 9, outward=False), response(200, b"9 BYE", outward=False)]
CALL = [*SET_UP, *ask(), *bring(), *BYE]


def changed(messages, old, new):
    assert any(old in item for item in messages)
    return [item.replace(old, new) for item in messages]


def _outward(item):
    return (b"From: <urn" in item) == item.startswith(b"SIP/2.0")


def as_text(messages):
    return b"".join(map(measured, messages))


def as_udp(messages):
    ends = (captures.UNIT[0], 5060), (captures.SERVER[0], 5060)
    frames = [captures.datagram(measured(m), *ends[:: 1 if _outward(m) else -1]) for m in messages]
    return captures.pcap(frames, step=500_000)


def as_tcp(messages):
    turns = [measured(m) if _outward(m) else (b"", measured(m)) for m in messages]
    return captures.pcap(captures.conversation(turns, server=(captures.SERVER[0], 5060)))
