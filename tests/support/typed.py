"""For type checkers, and never run. They must flag the lines that are marked, and no others."""

from collections.abc import AsyncIterator
from datetime import datetime
from typing import Any, Self, assert_type

import era_msd
from era_msd import AdditionalData, EraData, Msd, aio, egts, sip, sms
from era_msd.egts import CommandData, ParameterCode, PosData, Service, vendors


def msds(msd: Msd) -> None:
    assert_type(Msd.create(latitude=55, longitude=37.6, additional_data=EraData()), Msd)
    assert_type(msd.latitude, float | None)
    assert_type(era_msd.decode(b""), Msd)
    assert_type(AdditionalData.from_value(EraData()), AdditionalData)
    Msd.create(latitude=55, longtitude=37)  # wrong
    Msd.create(latitude="55", longitude=37)  # wrong
    AdditionalData("1.4.1", "00")  # wrong


def human_units(now: datetime, msd: Msd) -> None:
    position = PosData.create(time=now, latitude=55, longitude=37.6, heading=9.5, moving=True)
    assert_type(position, PosData)
    assert_type(position.time, datetime)
    assert_type(position.heading, int | None)
    assert_type(egts.PosDataSig.create(block=0, time=now), egts.PosDataSig)
    assert_type(egts.RawMsdData.create(msd=msd).msd, Msd | None)
    assert_type(vendors.ExtData.create(text="a"), vendors.ExtData)
    PosData.create(time=now, latitude=55, longtitude=37.6)  # wrong
    PosData.create(time=now, latitude="55", longitude=37.6)  # wrong
    PosData.create(time=0, latitude=55, longitude=37.6)  # wrong
    PosData.create(time=now, latitude=55, longitude=37.6, block=0)  # wrong
    egts.PosDataSig.create(time=now, latitude=55, longitude=37.6)  # wrong
    egts.StateData.create(main_voltage=12.6)  # wrong
    egts.RawMsdData.create(msd=b"")  # wrong
    vendors.ExtData.create(txt="a")  # wrong


def fields_alone() -> None:
    assert_type(egts.TermIdentity.create(terminal_id=1), egts.TermIdentity)
    assert_type(egts.TermIdentitySig.create(terminal_id=1, block=0), egts.TermIdentitySig)
    egts.TermIdentity.create(terminal_id=1, imie="1")  # wrong
    egts.TermIdentity.create(terminal_id="1")  # wrong
    egts.Route.create(peer=1, recipient=2)  # wrong


def lists(positions: list[PosData], sample: egts.AccelSample, address: sms.Address) -> None:
    record = egts.Record(number=1, service=Service.TELEDATA, subrecords=positions)
    assert_type(record.subrecords, tuple[egts.Subrecord, ...])
    assert_type(egts.Packet(packet_id=1, records=[record]).records, tuple[egts.Record, ...])
    assert_type(egts.Packet.create(packet_id=1, records=[record]).records[0], egts.Record)
    assert_type(egts.AccelData(timestamp=0, samples=[sample]).samples[0], egts.AccelSample)
    assert_type(egts.CountersData(counters=[1, None]).counters, tuple[int | None, ...])
    submit = sms.Submit(address=address, data=b"", header=[sms.Element(1, b"")])
    assert_type(submit.header, tuple[sms.Element, ...] | None)
    deliver = sms.Deliver(address=address, data=b"", timestamp=b"", header=[])
    assert_type(deliver.header, tuple[sms.Element, ...] | None)
    assert_type(sip.Message(headers=[("To", "a")]).headers, tuple[sip.Header, ...])
    assert_type(sip.Content(headers={"To": "a"}).headers, tuple[sip.Header, ...])
    mixed = [egts.TermIdentity(terminal_id=1), egts.VehicleData(vin="")]
    egts.Record.create(number=1, service=Service.AUTH, subrecords=mixed)
    egts.Packet(packet_id=1, records=positions)  # wrong
    egts.Packet(packet_id=1, records=record)  # wrong
    egts.TrackData.create(timestamp=0, points=[sample])  # wrong
    record.subrecords = ()  # wrong


class Own(egts.Subrecord, frozen=True, kw_only=True):
    levels: tuple[int, ...]

    @classmethod
    def create(cls, **values: Any) -> Self:
        return super().create(**values)


class Plain(egts.Subrecord, frozen=True, kw_only=True):
    levels: tuple[int, ...]


def own_subrecords() -> None:
    assert_type(Own.create(levels=[1]), Own)
    assert_type(Plain.create(levels=[1]), Plain)


def commands(msd: Msd) -> None:
    code = ParameterCode.ECALL_TEST_NUMBER
    command = CommandData.set(code, "112", command_id=1, authorization_code=b"1")
    assert_type(command, CommandData)
    assert_type(sms.request_msd(address=1, source_id=2), CommandData)
    assert_type(sms.msd_to_pdus(msd, "112", status_report=True), list[bytes])
    CommandData.run(egts.CommandCode.ECALL_MSD_REQ, egts.MsdRequest())
    CommandData.run(1, comand_id=1)  # wrong
    CommandData.get(code, command_id="1")  # wrong
    CommandData.set(code, {"number": "112"})  # wrong
    CommandData.message("Stop", authorization_code="1")  # wrong
    command.confirm(value=msd)  # wrong
    sms.request_call(comand_id=1)  # wrong
    sms.command_to_pdus(command, "112", smsc="112")  # wrong
    sms.msd_to_pdus(msd, "112", statusreport=True)  # wrong


def connections(end: egts.TerminalConnection, command: CommandData, now: datetime) -> None:
    assert_type(end.send([command], 0, object_id=1, time=now), egts.Record)
    assert_type(end.send_command(command, 0, service=4, priority=1), CommandData)
    end.send([command], 0, objectid=1)  # wrong
    end.send([command], 0, number=1)  # wrong
    end.send_command(command, 0, time=0)  # wrong


async def sockets(peer: aio.Peer, command: CommandData) -> None:
    async with aio.serve(aio.Peer.wait_closed, reuse_port=True) as server:
        assert_type(server, aio.Server)
    async with aio.connect("localhost", 1, 7, server_hostname="a") as client:
        assert_type(await client.send([command], object_id=1), egts.Record)
        await client.send([command], event=1)  # wrong
        await client.command(command, object_id="1")  # wrong
        await client.send_image(b"", partsize=1)  # wrong
    assert_type(await peer.command(command, object_id=1), CommandData)
    assert_type(peer.batches(), AsyncIterator[list[egts.RecordReceived]])
    await peer.send([command], event=1)  # wrong
    await peer.command(command, object_id="1")  # wrong
    await peer.send_image(b"", partsize=1)  # wrong
    aio.serve(aio.Peer.wait_closed, max_peer=1)  # wrong
    aio.connect("localhost", 1, 7, local_addr="localhost")  # wrong
