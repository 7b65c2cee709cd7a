"""Authentication codes: GOST 33467-2023, section 7."""

from msgspec.structs import replace

from era_msd import Msd, egts
from era_msd.egts import Verdict
from era_msd.lab._check.evidence import Evidence
from era_msd.lab._check.model import Findings
from era_msd.lab._check.units import Seen, by_unit


def _signable(record: egts.Record) -> bool:
    """Whether it is data that must have a code, in a form that we can verify."""
    if record.service == egts.Service.ECALL:
        raw = [isinstance(item, egts.RawSubrecord) for item in record.subrecords]
        return not (raw and all(raw))
    signs = (egts.TermIdentitySig, egts.VehicleDataSig)
    return record.service == egts.Service.TELEDATA or any(
        isinstance(i, signs) for i in record.subrecords
    )


def _once(records: list[Seen[egts.Record]]) -> list[Seen[egts.Record]]:
    """A record that is sent again is not in its block twice."""
    latest: dict[int, egts.Record] = {}
    found = []
    for seen in records:
        if latest.get(seen.value.number) != seen.value:
            found.append(seen)
        latest[seen.value.number] = seen.value
    return found


def _of_each_unit(test: Evidence) -> list[list[egts.Packet]]:
    """Each unit numbers its own blocks. Each record stands in a packet by itself."""
    groups = by_unit(seen for seen in test.records() if _signable(seen.value))
    groups = [_once(group) for group in groups]
    found = [
        [replace(test.places[seen.at][1].packet, records=(seen.value,)) for seen in group]
        for group in groups
    ]
    return [*found, [packet for packet in test.packets if packet.body is not None]]


def signed(test: Evidence) -> Findings:
    blocks = [
        block
        for packets in _of_each_unit(test)
        for block in egts.verify(packets, test.expected.keys or {}).blocks
    ]
    unknown = [
        seen.where
        for seen in test.subrecords(egts.RawSubrecord)
        if seen.record and seen.record.service == egts.Service.ECALL
    ]
    unknown += [str(m.origin.place) for m in test.messages if isinstance(m.content, Msd)]
    yield test.rule("count").judge(
        bool(blocks or unknown), "", f"{len(blocks) + len(unknown)} to check"
    )
    if not unknown and not test.msds():
        yield test.rule("msd-code", "7.1").judge(None, "", "there is no MSD, which 7.1 is about")
    for where in unknown:
        yield test.rule("msd-code").judge(
            None, where, "the form of a signed MSD, in GOST 33465-2023, is not known"
        )
    for block in blocks:
        where = f"packet {block.packet_id}, record {block.record_number}"
        yield test.rule("code-present").judge(
            block.verdict is not Verdict.NO_CODE, where, "data must have a code"
        )
        if block.verdict is Verdict.UNKNOWN_KEY and test.expected.keys is None:
            yield test.rule("code-valid").judge(None, where, "no keys are given (--keys)")
        elif block.verdict is not Verdict.NO_CODE:
            yield test.rule("code-valid").judge(
                block.verdict is Verdict.VALID, where, str(block.verdict)
            )
    yield test.stand("that the data were stored while the unit had no power")
