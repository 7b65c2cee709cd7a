"""What a SIP message gives: its MSDs with their call, or itself."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from era_msd import DecodeError, sip
from era_msd._intake import sip_framing
from era_msd._intake.carriers.table import decoded
from era_msd._intake.flows.sip_damage import damage
from era_msd._intake.origin import Call, Origin
from era_msd._intake.pieces import Skip
from era_msd._intake.problems import Kind, Problem, ProblemKind
from era_msd._intake.received import Received
from era_msd._intake.settings import Calls, Settings
from era_msd.sip._content import msd_ids
from era_msd.sip._headers import tag_in, uri_in


def read(
    data: sip_framing.Framed, origin: Origin, settings: Settings
) -> Iterable[Received | Problem | Skip]:
    """A message whose MSD is in doubt is not given at all, since it would show that MSD."""
    if len(data) > sip_framing.MAX_MESSAGE:
        cause = f"the SIP message is longer than {sip_framing.MAX_MESSAGE} bytes"
        return [Problem(ProblemKind.LIMIT, origin, cause)]
    item = decoded(Kind.SIP, bytes(data), origin, settings)
    if isinstance(item, Problem):
        return [item]
    assert isinstance(item.message, sip.Message)
    if doubt := damage(item.message, data):
        return [Problem(ProblemKind.LOST, replace(origin, call=_call(item.message)), doubt)]
    return opened(item, replace(settings, calls=Calls.MSDS)) if data.made_up else [item]


def opened(item: Received, settings: Settings) -> Iterator[Received | Problem | Skip]:
    message, origin, wanted = item.message, item.origin, settings.calls
    assert isinstance(message, sip.Message)
    whole = wanted >= Calls.MESSAGES or (wanted is Calls.CONTROLS and bool(message.control_parts))
    if whole:
        yield item
    for part in message.msd_parts:
        result = _msd(part, replace(origin, call=_call(message)), settings)
        if not whole or wanted is Calls.BOTH:
            yield result
        elif isinstance(result, Problem):
            # The message shows its bytes already.
            yield replace(result, data=b"")
    for error in message._tree.errors:
        yield Problem(ProblemKind.BROKEN, origin, f"SIP message: {error}", Kind.SIP, b"", error)
    for error in (error for part in message.control_parts for error in part.errors):
        kind, carrier = (ProblemKind.BROKEN, Kind.SIP) if whole else (ProblemKind.NOTICE, None)
        yield Problem(kind, origin, f"SIP message: {error}", carrier, b"", error)
    if wanted >= Calls.MESSAGES or message.msd_parts or message._tree.errors:
        return
    if lack := _lack(message, item.data, origin):
        yield lack
    if not (whole or (lack and lack.is_error)):
        yield Skip(origin, "SIP message", cause=f"no part has the type {sip.MSD_TYPE}")


def _lack(message: sip.Message, data: bytes, origin: Origin) -> Problem | None:
    """Of a message without an MSD, if it should have one: an emergency call must not go unseen."""
    if message.method and msd_ids(message):
        kind = ProblemKind.LOST
        cause = f"the {message.method} names an MSD in its Call-Info, and holds none"
    elif message.method != "INVITE" or not message.urn:
        return None
    elif tag_in(message.header("To") or "") is not None:
        # It is within a call.
        return None
    elif sip_framing.BLANK.search(data):
        kind, cause = ProblemKind.NOTICE, "the INVITE of an eCall holds no MSD"
    else:
        kind, cause = ProblemKind.LOST, "the INVITE of an eCall breaks off in its headers"
    return Problem(kind, replace(origin, call=_call(message)), cause)


def _call(message: sip.Message) -> Call | None:
    urn, caller = message.urn, uri_in(message.header("From") or "")
    call = Call(message.call_id or None, urn.value if urn else None, caller or None)
    return call if call != Call() else None


def _msd(part: sip.Content, origin: Origin, settings: Settings) -> Received | Problem:
    try:
        if not (data := part.data):
            raise DecodeError("the MSD of the SIP message is empty")
    except DecodeError as error:
        return Problem(ProblemKind.BROKEN, origin, str(error), Kind.MSD, b"", error)
    return decoded(Kind.MSD, data, origin, settings)
