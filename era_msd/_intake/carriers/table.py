"""The table of carriers, and which of them some bytes or some JSON belong to."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from era_msd._intake.carriers.base import Carrier, Evidence
from era_msd._intake.carriers.egts import EgtsCarrier
from era_msd._intake.carriers.egts2 import Egts2Carrier
from era_msd._intake.carriers.msd import MsdCarrier
from era_msd._intake.carriers.sip import SipCarrier
from era_msd._intake.carriers.sms import SmsCarrier
from era_msd._intake.origin import Origin
from era_msd._intake.pieces import Standing
from era_msd._intake.problems import Kind, Problem, ProblemKind
from era_msd._intake.received import Received
from era_msd._intake.settings import Settings
from era_msd._wire.describe import shown
from era_msd._wire.jsonform import Json
from era_msd.errors import DecodeError, EncodeError

_ROWS: tuple[Carrier[Any], ...] = (
    MsdCarrier(),
    EgtsCarrier(),
    SmsCarrier(),
    Egts2Carrier(),
    SipCarrier(),
)
CARRIERS = {carrier.kind: carrier for carrier in _ROWS}
_RECORD_KEYS = frozenset({"number", "service", "recipient_service"})


class Verdict(NamedTuple):
    """The carrier that some bytes look most like, and one that they look as much like."""

    kind: Kind
    evidence: Evidence
    rival: Kind | None = None

    @property
    def doubt(self) -> str | None:
        if not self.rival:
            return None
        titles = " or an ".join(CARRIERS[kind].title for kind in (self.rival, self.kind))
        return f"is either an {titles}; say which with --as"


def recognise(data: bytes, standing: Standing, kind: Kind | None = None) -> Verdict:
    """With no evidence at all, the verdict names the MSD, or the kind that is given."""
    if not data:
        return Verdict(kind or Kind.MSD, Evidence.NONE)
    if kind:
        raised = Standing(min(standing + 1, Standing.STATED))
        return Verdict(kind, CARRIERS[kind].evidence(data, raised))
    best, second = Verdict(Kind.MSD, Evidence.NONE), Verdict(Kind.MSD, Evidence.NONE)
    for carrier in _ROWS:
        evidence = carrier.evidence(data, standing)
        if evidence > best.evidence:
            best, second = Verdict(carrier.kind, evidence), best
        elif evidence > second.evidence:
            second = Verdict(carrier.kind, evidence)
    close = best.evidence in (second.evidence, Evidence.UNUSUAL)
    return best._replace(rival=second.kind) if close and second.evidence > Evidence.START else best


def kind_of(data: bytes) -> Kind:
    """What bytes that are said to be a message are meant to be. Raises ValueError if in doubt."""
    verdict = recognise(data, Standing.STATED)
    if verdict.doubt:
        raise ValueError(verdict.doubt)
    return verdict.kind


def broken(
    kind: Kind, data: bytes, error: DecodeError, origin: Origin, settings: Settings
) -> Problem:
    cause = CARRIERS[kind].complaint(data, error, settings)
    return Problem(ProblemKind.BROKEN, origin, cause, kind, data, error.with_traceback(None))


def decoded(kind: Kind, data: bytes, origin: Origin, settings: Settings) -> Received | Problem:
    try:
        return Received(kind, data, CARRIERS[kind].decode(data, settings), origin)
    except DecodeError as error:
        return broken(kind, data, error, origin, settings)


def remarks(message: Received, settings: Settings) -> Iterator[Problem]:
    if settings.remarks and (text := CARRIERS[message.kind].remark(message.data, message.message)):
        yield Problem(ProblemKind.NOTICE, message.origin, text)


def is_record(value: Json) -> bool:
    """Whether an object is a record of EGTS by itself, as `serve` writes them."""
    return "subrecords" in value and "kind" not in value and value.keys() >= _RECORD_KEYS


def is_ours(value: Json) -> bool:
    """Whether an object in somebody's JSON is one that `decode --json` has written."""
    kind = value.get("kind")
    return any(kind == carrier.kind and carrier.keys <= value.keys() for carrier in _ROWS)


def named_in(value: Json) -> Carrier[Any]:
    """The carrier that an object says it is of. Raises EncodeError if it names none."""
    name = value.get("kind", "egts" if "packet_id" in value else "msd")
    if not isinstance(name, str) or name not in CARRIERS:
        raise EncodeError(f"{shown(name)} is none of {', '.join(CARRIERS)}", field="kind")
    return CARRIERS[Kind(name)]


def loaded(value: Json, settings: Settings) -> tuple[Carrier[Any], Any]:
    """The message that an object stands for, and its carrier. Raises EncodeError if none."""
    if is_record(value):
        from era_msd.egts._json import record_in_packet

        return CARRIERS[Kind.EGTS], record_in_packet(value, settings.version, settings.long_oid)
    carrier = named_in(value)
    return carrier, carrier.from_object(value)
