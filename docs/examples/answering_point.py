"""An answering point for NG eCall on UDP. It takes the MSD, asks for a new one, and hangs up.

    python answering_point.py --port 5060

It declines the media. A real one leaves transport, timers and dialogs to a SIP stack.
"""

import argparse
import asyncio
import contextlib
import io
import re
import secrets
import sys

from era_msd import CodecError, sip

PATIENCE_S = 32
"""How long a call is remembered: as long as SIP goes on repeating a message."""


def report(message: sip.Message):
    if msd := message.msd:
        print(f"MSD {msd.message_id} from {msd.vin}: {msd.latitude:.6f}, {msd.longitude:.6f}")
    for ack in message.control.acks if message.control else ():
        for result in ack.results:
            print(f"{result.action}: {'done' if result.success else result.reason}")
    for error in message.errors:
        print(f"cannot read a part: {error}")


def declined_media(invite, host):
    """The answer to an offer of SDP, with port 0 for each of its streams."""
    offer = b"".join(part.body for part in invite.parts if part.content_type == "application/sdp")
    streams = re.findall(r"(?m)^(m=\w+) \S+ ([ -~]+)", offer.decode("latin-1"))
    lines = ["v=0", f"o=- 1 1 IN IP4 {host}", "s=-", f"c=IN IP4 {host}", "t=0 0"]
    lines += [f"{kind} 0 {formats}" for kind, formats in streams]
    return "\r\n".join([*lines, ""]) if streams else None


class Call:
    def __init__(self, invite, transport, peer):
        self.invite, self.transport, self.peer = invite, transport, peer
        self.host, self.port = transport.get_extra_info("sockname")
        self.tag = secrets.token_hex(4)
        self.inbox = asyncio.Queue[sip.Message]()
        self.responses = {}

    def send(self, message):
        self.transport.sendto(sip.encode(message), self.peer)

    def receive(self, message):
        """A request that comes again gets the same response, and no more."""
        if message.method in ("INFO", "BYE", "CANCEL") and message.cseq not in self.responses:
            self.responses[message.cseq] = message.response(200, "OK", tag=self.tag)
            report(message)
        if message.method and message.cseq in self.responses:
            self.send(self.responses[message.cseq])
        self.inbox.put_nowait(message)

    async def repeat(self, message, until):
        """UDP loses datagrams. It gives what came meanwhile."""
        came: list[sip.Message] = []
        while not any(map(until, came)):
            self.send(message)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(0.5):
                    while not any(map(until, came)):
                        came.append(await self.inbox.get())
        return came

    async def request(self, number, method, content=None):
        headers = {
            "Via": f"SIP/2.0/UDP {self.host}:{self.port};branch=z9hG4bK{secrets.token_hex(8)}",
            "Max-Forwards": "70",
            "From": self.responses[self.invite.cseq].header("To"),
            "To": self.invite.header("From"),
            "Call-ID": self.invite.call_id,
            "CSeq": f"{number} {method}",
        }
        contact = self.invite.header("Contact") or self.invite.header("From") or ""
        uri = contact.rpartition("<")[2].partition(">")[0]
        request = sip.Message.request(method, uri, headers, content)
        return await self.repeat(request, lambda m: m.status and m.cseq == request.cseq)

    async def run(self):
        invite = self.invite
        report(invite)
        sdp = declined_media(invite, self.host)
        try:
            content = sip.acknowledge(invite, sdp=sdp)
        except CodecError as error:  # It is an emergency call all the same.
            print(f"cannot acknowledge: {error}")
            content = sip.decode_body(sdp.encode(), "application/sdp") if sdp else None
        contact = {"Contact": f"<sip:{self.host}:{self.port}>"}
        answer = invite.response(200, "OK", content, headers=contact, tag=self.tag)
        self.responses[invite.cseq] = answer
        await self.repeat(answer, lambda m: m.method == "ACK")

        came = await self.request(1, "INFO", sip.request_msd())
        while not any(m.method == "INFO" and (m.msd_parts or m.control) for m in came):
            came = [await self.inbox.get()]

        await self.request(2, "BYE")
        print("the call has ended")


class AnsweringPoint(asyncio.DatagramProtocol):
    def connection_made(self, transport):
        self.transport, self.calls, self.tasks = transport, {}, set()

    def datagram_received(self, data, addr):
        with contextlib.suppress(CodecError):  # Junk gets no answer.
            message = sip.decode(data)
            if call := self.calls.get(message.call_id):
                call.receive(message)
            elif message.method == "INVITE" and message.call_id and message.cseq:
                self.calls[message.call_id] = call = Call(message, self.transport, addr)
                self.tasks.add(task := asyncio.create_task(self.answer(call)))
                task.add_done_callback(self.tasks.discard)

    async def answer(self, call):
        asyncio.get_running_loop().call_later(PATIENCE_S, self.calls.pop, call.invite.call_id)
        try:
            await asyncio.wait_for(call.run(), PATIENCE_S)
        except TimeoutError:
            print("the vehicle has fallen silent")
        except CodecError as error:
            print(f"cannot go on: {error}")


async def main(host, port):
    loop = asyncio.get_running_loop()
    transport, _ = await loop.create_datagram_endpoint(AnsweringPoint, (host, port))
    print("listening on {}:{}".format(*transport.get_extra_info("sockname")))
    await loop.create_future()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=str(__doc__).splitlines()[0])
    parser.add_argument("--host", default="127.0.0.1", help="an IPv4 address of this machine")
    parser.add_argument("--port", type=int, default=5060, help="0 takes a free one")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(main(**vars(parser.parse_args())))
