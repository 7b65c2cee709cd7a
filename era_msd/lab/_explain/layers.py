"""Explains a message through all its layers."""

from collections.abc import Iterator

from era_msd._intake.carriers.base import Evidence
from era_msd._intake.carriers.table import kind_of, recognise
from era_msd._intake.pieces import Standing
from era_msd._wire.buffers import BytesLike, view
from era_msd.lab._explain import causes, oer, packet, pdu, per, sip
from era_msd.lab._explain.model import Explanation, Field, Stop

_Outcome = tuple[Stop | None, Iterator[str]]


def explain(
    data: BytesLike,
    *,
    kind: str | None = None,
    egts_version: int = 1,
    long_oid: bool = False,
    smsc: bool | None = None,
) -> Explanation:
    """Lay out an MSD, an EGTS packet, an SMS, EGTS 2.0 or SIP by fields, as far as it reads.

    Args:
        kind: `msd`, `egts`, `sms`, `egts2` or `sip`. By default the bytes tell.

    Raises:
        ValueError: The bytes could be of two kinds, or are of another one.
    """
    octets = view(data).tobytes()
    kind = kind or kind_of(octets).value
    fields: list[Field] = []

    def layer(kind: str, data: bytes, base: int, depth: int) -> _Outcome:
        if kind == "msd":
            stop = per.trace(data, fields, base, depth)
            return stop, causes.of_msd(data, stop[1]) if stop else iter(())
        stop, msd = packet.trace(data, fields, base, depth, egts_version, long_oid)
        if not stop:
            return None, iter(())
        return stop, causes.of_msd(msd, stop[1]) if msd else causes.of_packet(data, stop[1])

    outcome: _Outcome = None, iter(())
    if kind in ("msd", "egts"):
        outcome = layer(kind, octets, 0, 0)
    elif kind == "egts2":
        outcome = oer.trace(octets, fields), iter(())
    elif kind == "sip":
        outcome = sip.trace(octets, fields, lambda msd, at: per.trace(msd, fields, at, 1)), iter(())
    elif kind == "sms":
        message, error = pdu.trace(octets, fields, smsc)
        if error:
            outcome = (error.bit_offset or 0, error), iter(())
        elif (
            message
            and (not message.part or message.part.total == 1)
            and (inner := _carried(message.data))
        ):
            outcome = layer(inner, message.data, 8 * (len(octets) - len(message.data)), 1)
    else:
        raise ValueError(f"the kind is msd, egts, sms, egts2 or sip, and not {kind}")
    stopped_at_bit, problem = outcome[0] or (None, None)
    return Explanation(
        kind=kind,
        size=len(octets),
        fields=tuple(fields),
        error=problem and problem.with_traceback(None),
        stopped_at_bit=stopped_at_bit,
        likely_causes=tuple(outcome[1]),
    )


def _carried(data: bytes) -> str | None:
    kind, evidence, rival = recognise(data, Standing.STATED)
    carried = kind == "egts" or (kind == "msd" and evidence >= Evidence.TRAILED)
    return kind.value if carried and not rival else None
