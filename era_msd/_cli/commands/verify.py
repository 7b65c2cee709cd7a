"""`era-msd verify`."""

import argparse
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from msgspec import structs

from era_msd._cli import inputs, keys
from era_msd._cli.console import Console
from era_msd._wire.describe import counted
from era_msd._wire.jsonform import dumps

if TYPE_CHECKING:
    from era_msd.egts import Packet
    from era_msd.egts._verifying import BlockVerdict

SUMMARY = "check the authentication codes of EGTS packets"

_MAX_BATCH = 1024


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    keys.add_argument(parser, required=True)
    parser.add_argument("--json", action="store_true", help="print one JSON object a verdict")


def _packets(options: argparse.Namespace, console: Console) -> Iterator["Packet"]:
    from era_msd.egts import Packet

    for message in inputs.sound(options, console):
        if isinstance(message.content, Packet):
            yield message.content
        else:
            console.error(message.origin.place, "is no EGTS packet, so it has no code")


def _batches(packets: Iterable["Packet"]) -> Iterator[list["Packet"]]:
    """Runs of packets after which no block waits for its code, nor a code for its block."""
    from era_msd.egts._verifying import open_blocks

    batch: list[Packet] = []
    data: set[int] = set()
    codes: set[int] = set()
    for packet in packets:
        batch.append(packet)
        open_blocks(packet, data, codes)
        if data == codes or len(batch) == _MAX_BATCH:
            yield batch
            batch, data, codes = [], set(), set()
    yield batch


def _line(block: "BlockVerdict") -> str:
    place = f"packet {block.packet_id}"
    place += "" if block.record_number is None else f", record {block.record_number}"
    place += "" if block.block is None else f", block {block.block}"
    key = "" if block.key_number is None else f", key {block.key_number}"
    verdict = block.verdict.replace("_", " ")
    return f"{place}: {verdict} ({counted(block.subrecord_count, 'subrecord')}{key})"


def run(options: argparse.Namespace, console: Console) -> None:
    from era_msd import egts

    known = keys.read(options.keys, console)
    valid = failed = 0
    for batch in _batches(_packets(options, console)):
        for block in egts.verify(batch, known).blocks:
            console.print(
                dumps({"kind": "verdict", **structs.asdict(block)})
                if options.json
                else _line(block)
            )
            valid += block.verdict == egts.Verdict.VALID
            failed += block.verdict != egts.Verdict.VALID
    if failed:
        console.error("", f"FAILED: {failed} of {counted(valid + failed, 'block')} did not verify")
    elif not valid:
        console.error("", "FAILED: there are no data to verify")
    elif not (console.status or options.json):
        console.print(f"OK: {counted(valid, 'block')} verified")
