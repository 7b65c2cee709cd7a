"""The eCalls among recorded SIP messages, as requests with their responses, each just once."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from era_msd import sip
from era_msd._intake.received import Received
from era_msd.lab._check.sip_rules import begins_call, blocks, of_ecall, tag
from era_msd.sip._headers import uri_in

_DECLINES = (486, 600, 603)


class Said(NamedTuple):
    """A message, where it is first seen."""

    at: int
    where: str
    message: sip.Message
    by_vehicle: bool

    @property
    def status(self) -> int:
        return self.message.status or 0


@dataclass
class Exchange:
    """A request and its responses.

    Attributes:
        replaced: Whether it was turned back, as by a challenge, and a later request took its place.
    """

    request: Said
    responses: list[Said]
    cancelled: bool = False
    replaced: bool = False

    @property
    def finals(self) -> list[Said]:
        """Each success or else the last failure, since a proxy may try several answering points."""
        finals = [said for said in self.responses if said.status >= 200]
        return [said for said in finals if said.status < 300] or finals[-1:]

    @property
    def status(self) -> int:
        """It is 0 without a final response."""
        return next((said.status for said in self.finals), 0)


class Dialog(NamedTuple):
    """All that has one Call-ID.

    Attributes:
        said: The requests and their responses, in order.
        invites: Those that begin the call. There are none if the recording starts later.
    """

    said: list[Said]
    exchanges: list[Exchange]
    invites: list[Exchange]


def dialogs(messages: Iterable[Received]) -> Iterator[Dialog]:
    calls: dict[str | None, list[Said]] = {}
    for at, item in enumerate(messages):
        if isinstance(message := item.message, sip.Message):
            said = Said(at, str(item.origin.place), message, by_vehicle=False)
            calls.setdefault(message.call_id, []).append(said)
    for own in calls.values():
        if any(of_ecall(s.message) or (begins_call(s.message) and s.message.urn) for s in own):
            yield _dialog(own)


def _vehicle(messages: list[sip.Message]) -> dict[str | None, str]:
    """Its URI by each of its tags. Without the INVITE, the data show which end it is."""
    ends = [(message, "From") for message in messages if begins_call(message)] or [
        (message, "From" if message.msd_parts or message.status else "To")
        for message in messages
        if message.msd_parts or (message.control and (message.status or message.control.requests))
    ][:1]
    return {tag(message, end): uri_in(message.header(end) or "") for message, end in ends}


def _from_vehicle(message: sip.Message, vehicle: dict[str | None, str]) -> bool:
    """Whether the request is its own. Both ends may have chosen one tag, or none."""
    own = tag(message, "From")
    return own in vehicle and (
        own != tag(message, "To") or uri_in(message.header("From") or "") == vehicle[own]
    )


def _dialog(recorded: list[Said]) -> Dialog:
    """A retransmission, and the copy that a proxy sends on, has the same CSeq and the same data."""
    vehicle = _vehicle([said.message for said in recorded])
    known: set[Hashable] = set()
    responses: dict[Hashable, list[Said]] = {}
    found, exchanges, cancelled = [], [], set()
    for said in recorded:
        message = said.message
        outward = _from_vehicle(message, vehicle)
        number, method = message.cseq or (None, None)
        key = outward, tag(message, "From"), number, message.method or method
        data = tuple((part.content_id, part.body) for part in blocks(message))
        if (mark := (key, message.status, tag(message, "To"), data)) in known:
            continue
        known.add(mark)
        found.append(said := said._replace(by_vehicle=outward == (message.status is None)))
        if message.status:
            responses.setdefault(key, []).append(said)
        elif message.method == "CANCEL":
            cancelled.add((outward, number))
        elif message.method != "ACK":
            exchanges.append(Exchange(said, responses.setdefault(key, [])))
    for exchange in exchanges:
        request = exchange.request
        number = (request.message.cseq or (None,))[0]
        exchange.cancelled = (request.by_vehicle, number) in cancelled
    _mark_replaced(exchanges)
    return Dialog(found, exchanges, [e for e in exchanges if begins_call(e.request.message)])


def _mark_replaced(exchanges: list[Exchange]) -> None:
    """An MSD may be made anew for the second try. A control block must be the same."""
    later: set[Hashable] = set()
    for exchange in reversed(exchanges):
        message, status = exchange.request.message, exchange.status
        kind = message.method, begins_call(message), bool(message.msd_parts), message.control
        mark = exchange.request.by_vehicle, kind
        exchange.replaced = mark in later and status >= 300 and status not in _DECLINES
        later.add(mark)
