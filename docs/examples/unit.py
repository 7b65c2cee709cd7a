"""A simulated unit on loopback. It keeps parameters, reports positions, and takes firmware."""

import argparse
import asyncio
import contextlib
import time
from datetime import UTC, datetime
from typing import Any

from era_msd import aio, egts
from era_msd.egts import CommandAction, CommandCode, CommandResult, ParameterCode, ResultCode

READ_ONLY = {ParameterCode.UNIT_SW_VERSION}
OWN_FIRMWARE = egts.ObjectType.FIRMWARE, egts.ObjectTarget.TERMINAL


class Unit:
    def __init__(self, terminal_id: int) -> None:
        self.terminal_id, self.version = terminal_id, 0x0100
        self.parameters: dict[int, Any] = {ParameterCode.FLEET_IGN_ON_PERIOD: 60}
        self.started, self.reported = int(time.time()), 0

    async def run(self, port: int) -> None:
        """From one start to the next. It raises if the platform closes the connection."""
        self.parameters[ParameterCode.UNIT_SW_VERSION] = "{}.{}".format(*divmod(self.version, 256))
        module = egts.ModuleData(
            module_type=1, vendor_id=0, firmware_version=0x0100, software_version=self.version
        )
        async with aio.connect(
            "127.0.0.1", port, self.terminal_id, extra=[module], retries=0
        ) as client:
            reporter = asyncio.create_task(self.report(client))
            try:
                await self.obey(client)
            finally:
                reporter.cancel()

    async def obey(self, client: aio.Client) -> None:
        """Returns when the unit is to restart."""
        parts: list[egts.ServicePartData] = []
        async for event in client:
            for item in event.record.subrecords:
                if isinstance(item, egts.CommandData) and item.command:
                    client.accept(event)
                    await client.send([self.execute(item)], object_id=event.record.object_id)
                    if item.subject is CommandCode.RESTART:
                        return
                elif isinstance(item, egts.ServicePartData) and item.number < item.total:
                    parts = [item] if item.number == 1 else [*parts, item]
                    client.accept(event, ResultCode.IN_PROGRESS)
                elif isinstance(item, egts.ServicePartData | egts.ServiceFullData):
                    if not (header := checked(parts, item)):
                        client.refuse(event, ResultCode.DATACRC_ERROR)
                    elif (header.object_type, header.target) == OWN_FIRMWARE:
                        self.version = header.version
                        return  # Leaving the block of `connect` acknowledges it with OK.

    def execute(self, item: egts.CommandData) -> egts.CommandData:
        assert item.command
        action, code = item.command.action, item.command.code
        if action is CommandAction.GET and code in self.parameters:
            return item.confirm(value=self.parameters[code])
        if action is CommandAction.SET and code not in READ_ONLY and item.value is not None:
            self.parameters[code] = item.value
            return item.confirm()
        known = item.subject is CommandCode.RESTART
        return item.confirm(CommandResult.OK if known else CommandResult.ILLEGAL)

    async def report(self, client: aio.Client) -> None:
        """It drives north at 36 km/h, and has a fix at each whole second."""
        now = int(time.time())
        while True:
            now += 1
            await asyncio.sleep(now - time.time())
            if now - self.reported >= self.parameters[ParameterCode.FLEET_IGN_ON_PERIOD]:
                self.reported = now
                position = egts.PosData.create(
                    time=datetime.fromtimestamp(now, UTC),
                    latitude=55.75 + (now - self.started) * 10 / 111_320,
                    longitude=37.62,
                    altitude_m=150,
                    speed_kmh=36,
                    heading=0,
                    moving=True,
                    fix_3d=True,
                )
                record = egts.Record(
                    number=0,
                    service=egts.Service.TELEDATA,
                    object_id=self.terminal_id,
                    source_on_device=True,
                    subrecords=(position,),
                )
                await client.submit([record])


def checked(
    parts: list[egts.ServicePartData], last: egts.ServicePartData | egts.ServiceFullData
) -> egts.ObjectHeader | None:
    """The header of an image that is whole."""
    if isinstance(last, egts.ServiceFullData):
        return last.header if last.checksum_ok else None
    try:
        return egts.join_image([*parts, last]).header
    except egts.DecodeError:
        return None


async def main(port: int, terminal_id: int) -> None:
    """It waits a minute for the platform, and ends when that closes the connection."""
    unit, deadline = Unit(terminal_id), time.monotonic() + 60
    while True:
        try:
            await unit.run(port)
        except ConnectionRefusedError:
            if time.monotonic() > deadline:
                raise SystemExit(f"nothing listens on port {port}") from None
            await asyncio.sleep(0.1)
        except aio.ConnectionClosedError as error:
            print(error)
            return


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=20629)
    parser.add_argument("--terminal-id", type=int, default=1)
    options = parser.parse_args()
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(main(options.port, options.terminal_id))
