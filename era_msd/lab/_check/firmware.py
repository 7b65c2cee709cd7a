"""The transfer of firmware: GOST 33467-2023, 12.5, and GOST R 54619, 6.7.4."""

import re
from bisect import bisect
from operator import attrgetter
from typing import NamedTuple

from era_msd import DecodeError, egts
from era_msd._wire.describe import counted, shown
from era_msd.egts import ResultCode, ServiceFullData, ServicePartData
from era_msd.lab._check.evidence import Evidence
from era_msd.lab._check.links import acknowledgements_in
from era_msd.lab._check.model import Finding, Findings
from era_msd.lab._check.units import ByUnit, Channel, Seen, by_unit

Piece = Seen[ServicePartData | ServiceFullData]

_OWN_FIRMWARE = (egts.ObjectType.FIRMWARE, egts.ObjectTarget.TERMINAL)
_MAIN_MODULE = 1
_VERSION = re.compile(r"(?i)(?:v|ver|version)?[. ]*([0-9]{1,3})\.([0-9]{1,3})")


class _Outcome(NamedTuple):
    """What became of one sending: its record's result, or why it has none."""

    piece: Piece
    result: ResultCode | None
    why: str = ""


def firmware(test: Evidence) -> Findings:
    pieces: list[Piece] = [*test.subrecords(ServicePartData), *test.subrecords(ServiceFullData)]
    pieces.sort(key=lambda seen: seen.at)
    message = f"the number of parts is {len(pieces)}, and must be at least 1"
    yield test.rule("count").judge(bool(pieces), "", message)
    words = _words(test)
    for own in by_unit(pieces):
        transfers = _of_the_test(test, sorted(_transfers(own), key=lambda found: found[-1].at))
        ends = [*(transfer[-1].at for transfer in transfers[1:]), len(test.messages)]
        for transfer, end in zip(transfers, ends, strict=True):
            yield _image(test, transfer)
            yield _channel(test, transfer)
            message = "it must be firmware for the unit itself"
            yield test.rule("object").judge(_is_own(transfer), transfer[0].where, message)
            yield _confirmed(test, transfer)
            yield _version(test, transfer, words, end)
    yield test.stand("the restart, and that the unit then runs the image that its maker gave")


def _transfers(pieces: list[Piece]) -> list[list[Piece]]:
    """The sendings of each image. Another first part under the same id starts another image."""
    found: list[list[Piece]] = []
    current: dict[object, list[Piece]] = {}
    for seen in pieces:
        item = seen.value
        key = item.image_id if isinstance(item, ServicePartData) else item
        first = current[key][0].value if key in current else None
        if first is None or (item != first and _number(item) == _number(first) <= 1):
            found.append([])
            current[key] = found[-1]
        current[key].append(seen)
    return found


def _of_the_test(test: Evidence, transfers: list[list[Piece]]) -> list[list[Piece]]:
    """Without other objects that go with the firmware, and attempts that broke off unrefused."""
    if any(map(_is_own, transfers)):
        transfers = [found for found in transfers if _is_own(found) or not _header(found)]
    last = {_header(transfer): transfer for transfer in transfers}
    return [
        transfer
        for transfer in transfers
        if last[_header(transfer)] is transfer
        or not _header(transfer)
        or any(_outcome(test, s).result not in (None, ResultCode.IN_PROGRESS) for s in transfer)
    ]


def _is_own(transfer: list[Piece]) -> bool:
    header = _header(transfer)
    return header is not None and (header.object_type, header.target) == _OWN_FIRMWARE


def _number(item: ServicePartData | ServiceFullData) -> int:
    return item.number if isinstance(item, ServicePartData) else 1


def _header(transfer: list[Piece]) -> egts.ObjectHeader | None:
    return min((seen.value for seen in transfer), key=_number).header


def _image(test: Evidence, transfer: list[Piece]) -> Finding:
    rule, where, whole = test.rule("image"), transfer[0].where, transfer[0].value
    parts = [seen.value for seen in transfer if isinstance(seen.value, ServicePartData)]
    if isinstance(whole, ServicePartData):
        try:
            whole = egts.join_image(parts)
        except DecodeError as error:
            return rule.judge(False, where, f"image {parts[0].image_id}: {error}")
    if not whole.data:
        return rule.judge(False, where, "the image is empty")
    message = f"the image has {counted(len(whole.data), 'byte')}, and its checksum must be right"
    return rule.judge(whole.checksum_ok, where, message)


def _channel(test: Evidence, transfer: list[Piece]) -> Finding:
    """Only packet data have responses."""
    seen = next((seen for seen in transfer if seen.channel is Channel.SMS), transfer[0])
    link, sent = test.places[seen.at]
    if seen.channel is Channel.SMS_OR_PACKET_DATA and link.response_to(sent):
        seen = seen._replace(channel=Channel.PACKET_DATA)
    return test.came(test.rule("channel"), seen, "the image", Channel.PACKET_DATA)


def _outcome(test: Evidence, seen: Piece) -> _Outcome:
    link, sent = test.places[seen.at]
    assert seen.record
    response = link.response_to(sent)
    if response and response.packet.result not in (ResultCode.OK, ResultCode.IN_PROGRESS):
        assert response.packet.result is not None
        return _Outcome(seen, None, f"its packet is refused with {response.packet.result.name}")
    outcome = _Outcome(seen, None, "it has no answer")
    for answer, item in link.acknowledgements_of(sent, seen.record):
        for record, other in acknowledgements_in(answer.packet):
            if other is not item:
                continue
            if record.object_id and seen.unit.object_id not in (None, record.object_id):
                why = f"it is for {seen.unit}, and unit {record.object_id} answers"
                outcome = outcome._replace(why=why)
            elif outcome.result in (None, ResultCode.IN_PROGRESS):
                outcome = _Outcome(seen, item.result)
    return outcome


def _confirmed(test: Evidence, transfer: list[Piece]) -> Finding:
    """Each part counts by its last sending that was answered."""
    rule = test.rule("confirmed")
    latest: dict[int, _Outcome] = {}
    for seen in transfer:
        outcome, number = _outcome(test, seen), _number(seen.value)
        says = outcome.result not in (None, ResultCode.DBL_PROC)
        if says or number not in latest or latest[number].result is None:
            latest.pop(number, None)
            latest[number] = outcome
    highest = latest[max(latest)]
    sent = {_number(seen.value) for seen in transfer if seen.at <= highest.piece.at}
    ends = highest.result == ResultCode.OK and len(sent) == len(latest)
    last = (highest if ends else list(latest.values())[-1]).piece
    for number, (seen, result, why) in latest.items():
        wanted = ResultCode.OK if seen.record is last.record else ResultCode.IN_PROGRESS
        if result != wanted:
            why = why if result is None else f"it gets {result.name}"
            return rule.judge(False, seen.where, f"part {number} must get {wanted.name}, but {why}")
    return rule.judge(True, last.where, "the last part gets OK, and each before it IN_PROGRESS")


def _words(test: Evidence) -> ByUnit[Seen[object]]:
    """The logins of each unit and what it says of its software, by their classes."""
    words: ByUnit[Seen[object]] = ByUnit()
    for seen in test.subrecords(egts.Subrecord):
        item = seen.value
        if isinstance(item, egts.CommandData):
            is_read = item.answer is not None and item.result == egts.CommandResult.OK
            tells = is_read and item.subject == egts.ParameterCode.UNIT_SW_VERSION
        elif isinstance(item, egts.ModuleData):
            tells = item.module_type == _MAIN_MODULE
        else:
            tells = isinstance(item, egts.TermIdentity)
        if tells:
            words.add(seen.unit, seen, type(item))
    return words


def _version(
    test: Evidence, transfer: list[Piece], words: ByUnit[Seen[object]], end: int
) -> Finding:
    """By the unit's last words before the next image is complete. The worst of them counts."""
    rule, header, last = test.rule("version"), _header(transfer), transfer[-1]
    place = attrgetter("at")

    def later(cls: type) -> list[Seen[object]]:
        lists = words.lists(last.unit, cls)
        spans = (
            items[bisect(items, last.at, key=place) : bisect(items, end, key=place)]
            for items in lists
        )
        return sorted((seen for span in spans for seen in span), key=place)

    told = later(egts.ModuleData)[-1:]
    # Until it has restarted, a sound unit reads its old version back.
    if logins := later(egts.TermIdentity):
        restart = max(seen.at for seen in (logins[0], *told))
        told += [seen for seen in later(egts.CommandData)[-1:] if seen.at > restart]
    if not (told and header and header.version):
        message = (
            "needs a version in the image's header, and after a later login "
            "MODULE_DATA or a reading of UNIT_SW_VERSION"
        )
        return rule.judge(None, last.where, message)
    wanted = divmod(header.version, 256)
    verdicts = []
    for seen in told:
        text, given = _told(seen.value)
        message = "the unit reports the software {}, and the image is {}.{}".format(text, *wanted)
        verdicts.append((given and given == wanted, seen.where, message))
    return rule.judge(*min(verdicts, key=lambda verdict: (False, True, None).index(verdict[0])))


def _told(item: object) -> tuple[str, tuple[int, int] | None]:
    """UNIT_SW_VERSION is free text, so only two numbers and no more are taken for a version."""
    if isinstance(item, egts.ModuleData):
        major, minor = divmod(item.software_version, 256)
        return f"{major}.{minor}", (major, minor)
    assert isinstance(item, egts.CommandData)
    found = _VERSION.fullmatch(text := str(item.value).strip("\0 "))
    return shown(text), (int(found[1]), int(found[2])) if found else None
