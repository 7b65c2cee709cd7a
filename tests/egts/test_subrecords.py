"""Each subrecord, with bytes worked out from its table in the standard."""

import pickle

import pytest
from msgspec.structs import replace

from era_msd import Propulsion, VehicleType
from era_msd import egts as e
from era_msd.egts._base import CLASSES
from tests.support.examples import V3
from tests.support.packets import POSITION, packet, record, sub

VIN = "XTA210990Y1234567"
POS = {
    "timestamp": 0x10013FD5,
    "latitude_raw": 0x7FFFFFFF,
    "longitude_raw": 0x7FFFFFFF,
    "speed_raw": 605,
    "direction": 300,
    "odometer_raw": 1,
}
HEADER = e.ObjectHeader(component=7, version=0x0222, checksum=0x29B1, file_name="fw")
NO = (None,)


def text(value):
    return value.encode("cp1251").hex()


CASES = [
    (4, 0, "3930 97", e.RecordResponse(record_number=12345, result=e.ResultCode.AUTH_DENIED)),
    (1, 1, "01000000 00", e.TermIdentity(terminal_id=1, simple_services=False)),
    (
        1,
        1,
        f"D2040000 FF 0700 {text('49015420323751825001123456789')}0000{text('rus')} 01E803 0008"
        + text("79001234567")
        + "00000000",
        e.TermIdentity(
            terminal_id=1234,
            home_dispatcher_id=7,
            imei="490154203237518",
            imsi="25001123456789",
            language="rus",
            network=e.MobileNetwork(mcc=250, mnc=1),
            buffer_size=2048,
            msisdn="79001234567",
        ),
    ),
    (1, 10, "05 01000000 10", e.TermIdentitySig(block=5, terminal_id=1)),
    (
        1,
        2,
        f"03 39300000 2202 0001 04 01 {text('S1')}00 {text('Приёмник')}9800",
        e.ModuleData(
            module_type=3,
            vendor_id=12345,
            firmware_version=0x222,
            software_version=0x100,
            modification=4,
            serial_number="S1",
            description="Приёмник\x98",
        ),
    ),
    (
        1,
        3,
        f"{text(VIN)} 06000000 12000000",
        e.VehicleData(vin=VIN, vehicle_type=VehicleType.N3, propulsion=Propulsion(18)),
    ),
    (
        1,
        11,
        f"02 {text(VIN)} 00000000 00000080",
        e.VehicleDataSig(block=2, vin=VIN, vehicle_type=0, reserved=1 << 52),
    ),
    (
        1,
        5,
        "01 47000000 4869",
        e.DispatcherIdentity(dispatcher_type=1, dispatcher_id=71, description="Hi"),
    ),
    (1, 6, "00", e.AuthParams()),
    (
        1,
        6,
        "7D 0200 CAFE 1000 2000 5300 4500",
        e.AuthParams(
            encryption=1,
            public_key=b"\xca\xfe",
            identity_length=16,
            modulus_size=32,
            server_sequence="S",
            exponent="E",
        ),
    ),
    (1, 7, "7500 7000", e.AuthInfo(user_name="u", password="p")),
    (1, 7, "00 00 00", e.AuthInfo(user_name="", password="", server_sequence="")),
    (
        1,
        8,
        "0A 81 82",
        e.ServiceInfo(
            service=e.Service.ECALL, state=e.ServiceState.DENIED, priority=2, requested=True
        ),
    ),
    (1, 9, "99", e.AuthResult(result=e.ResultCode.ID_NFOUND)),
    (2, 16, POSITION, e.PosData(**POS)),
    (2, 16, POSITION + "0000", e.PosData(**POS, source_data=0)),
    (
        2,
        16,
        "D53F0110 FFFFFF7F FFFFFF7F 02 5D82 2C 010000 00 00",
        e.PosData(**POS, valid=False, fix_3d=True),
    ),
    (
        2,
        16,
        "D53F0110 FFFFFF7F FFFFFF7F 29 5D82 2C 010000 00 00",
        e.PosData(**POS, from_memory=True, south=True),
    ),
    (
        2,
        16,
        "D53F0110 FFFFFF7F FFFFFF7F D5 5DC2 2C 010000 81 0D 1C0000 FEFF",
        e.PosData(
            **POS,
            pz90=True,
            moving=True,
            west=True,
            below_sea_level=True,
            digital_inputs=0x81,
            source=e.EventSource.ALARM_BUTTON,
            altitude_raw=28,
            source_data=-2,
        ),
    ),
    (2, 31, "09" + POSITION, e.PosDataSig(**POS, block=9)),
    (
        2,
        17,
        "1F 6400 9600 C800 0C 0300",
        e.ExtPosData(
            vdop_raw=100, hdop_raw=150, pdop_raw=200, satellites=12, systems=e.NavigationSystem(3)
        ),
    ),
    (2, 17, "08 0C", e.ExtPosData(satellites=12)),
    (
        2,
        17,
        "08 0C 0100",
        e.ExtPosData(satellites=12, systems=e.NavigationSystem.GLONASS, systems_unflagged=True),
    ),
    (2, 32, "01 E2 9600", e.ExtPosDataSig(block=1, hdop_raw=150, reserved=7)),
    (
        2,
        18,
        "02 0F 81 AA 010203 FFFFFF",
        e.AdSensorsData(
            digital_outputs=15,
            digital_input_octets=(None, 0xAA, *NO * 6),
            analog_inputs=(0x030201, *NO * 6, 0xFFFFFF),
        ),
    ),
    (2, 19, "04 E80300", e.CountersData(counters=(None, None, 1000, *NO * 5))),
    (
        2,
        20,
        "02 7C 28 25 05",
        e.StateData(
            code=20,
            mode=e.TerminalMode.ACTIVE,
            main_voltage_raw=124,
            backup_voltage_raw=40,
            internal_voltage_raw=37,
            bbu=True,
            navigation_on=True,
        ),
    ),
    (2, 21, "03 00 00 00 02", e.StateData(mode=e.TerminalMode.EMERGENCY_CALL, ibu=True)),
    (
        2,
        22,
        "85 21 08",
        e.LoopinData(
            states=(e.LoopState.ALARM, None, e.LoopState.OPEN, *NO * 4, e.LoopState.SHORT_TO_SUPPLY)
        ),
    ),
    (2, 23, "C1 12", e.AbsDigSensData(number=300, state=1)),
    (2, 24, "05 102700", e.AbsAnSensData(number=5, value=10000)),
    (2, 25, "06 400D03", e.AbsCntrData(number=6, value=200000)),
    (2, 26, "14 10", e.AbsLoopinData(number=257, state=e.LoopState.SHORT_TO_GROUND)),
    (
        2,
        27,
        "23 0100 F4010000",
        e.LiquidLevelSensor(number=3, unit=e.LevelUnit.DECILITRES, module_address=1, level=500),
    ),
    (2, 27, "48 0000 01020304", e.LiquidLevelSensor(failed=True, data=b"\1\2\3\4")),
    (
        2,
        28,
        "00 09 01 2C01 0502 0003",
        e.PassengersCounters(
            module_address=300,
            doors_opened=1,
            doors=(
                e.DoorCount(entered=5, left=2),
                None,
                None,
                e.DoorCount(entered=0, left=3),
                *NO * 4,
            ),
        ),
    ),
    (2, 28, "01 09 00 0000 BEEF", e.PassengersCounters(doors_present=9, data=b"\xbe\xef")),
    (
        2,
        29,
        "00 01 2C 0100 34800000 02 40 CAFE",
        e.Signature(
            codes=(e.BlockCode(block=300, key_number=1, algorithm=0x8034, data=b"\xca\xfe"),)
        ),
    ),
    *(
        (
            service,
            code,
            "01 D53F0110 0A00 6200 9EFF 0000",
            e.AccelData(
                code=code,
                timestamp=0x10013FD5,
                samples=(e.AccelSample(delay_ms=10, x_raw=98, y_raw=-98, z_raw=0),),
            ),
        )
        for service, code in ((10, 20), (2, 20), (2, 21))
    ),
    (
        10,
        62,
        "02 D53F0110 05 AA FFFFFF7F FFFFFF3F 7097 2C",
        e.TrackData(
            timestamp=0x10013FD5,
            points=(
                e.TrackPoint(delay_raw=5),
                e.TrackPoint(
                    delay_raw=10,
                    south=True,
                    latitude_raw=0x7FFFFFFF,
                    longitude_raw=0x3FFFFFFF,
                    speed_raw=6000,
                    direction=300,
                ),
            ),
        ),
    ),
    (10, 40, "01" + V3.hex(), e.RawMsdData(data=V3)),
    (
        10,
        50,
        f"01 02 0D {text(VIN)} 01 00000000 FFFFFFFF FFFFFFFF FF",
        e.MsdData(
            message_id=2,
            automatic=True,
            position_doubtful=True,
            vin=VIN,
            propulsion=Propulsion.GASOLINE,
        ),
    ),
    (
        10,
        50,
        f"01 01 22 {text(VIN)} 00 5F5E1000 0BF67060 F7EDA7A0 2D 000A FFF6 FFFF FFFF 02 AB",
        e.MsdData(
            test_call=True,
            vehicle_type=VehicleType.N1,
            vin=VIN,
            timestamp=1_600_000_000,
            latitude_mas=200_700_000,
            longitude_mas=-135_420_000,
            direction=45,
            recent_n1_latitude_delta=10,
            recent_n1_longitude_delta=-10,
            recent_n2_latitude_delta=-1,
            recent_n2_longitude_delta=-1,
            occupants=2,
            additional_data=b"\xab",
        ),
    ),
    (
        4,
        51,
        f"50 07000000 01000000 02 01AC 0000 02 2302 {text('112')}",
        e.CommandData.set(
            e.ParameterCode.ECALL_SMS_FALLBACK_NUMBER,
            "112",
            command_id=7,
            source_id=1,
            authorization_code=b"\xac",
        ),
    ),
    (
        4,
        51,
        "50 00000000 00000000 00 0300 00 1301 02000000 02",
        e.CommandData.run(
            e.CommandCode.ECALL_MSD_REQ, e.MsdRequest(2, e.MsdTransport.SMS), address=3
        ),
    ),
    (
        4,
        51,
        "10 07000000 00000000 00 0000 0404 D2040000",
        e.CommandData.get(e.ParameterCode.UNIT_ID, command_id=7).confirm(value=1234),
    ),
    (
        4,
        51,
        "12 07000000 00000000 00",
        e.CommandData.run(8, command_id=7).confirm(e.CommandResult.ILLEGAL),
    ),
    (
        4,
        51,
        "40 00000000 00000000 01 06 B4D0",
        e.CommandData.message("Да", charset=e.Charset.CYRILLIC),
    ),
    (
        9,
        33,
        "0500 0100 0200 01 07 2202 B129 667700 3132",
        e.ServicePartData(image_id=5, number=1, total=2, header=HEADER, data=b"12"),
    ),
    (9, 33, "0500 0200 0200 3334", e.ServicePartData(image_id=5, number=2, total=2, data=b"34")),
    (
        9,
        34,
        "04 07 2202 B129 667700 31",
        e.ServiceFullData(
            header=replace(
                HEADER, object_type=e.ObjectType.CONFIGURATION, target=e.ObjectTarget.PERIPHERAL
            ),
            data=b"1",
        ),
    ),
]
VERSION_2 = [
    (1, 1, "0100000000000080 10 3032", e.TermIdentity(terminal_id=2**63 + 1, version_text="02")),
    (1, 3, f"{text(VIN)} 01000000 00000000 5A", e.VehicleData(vin=VIN, vin_tail="Z")),
    (
        2,
        16,
        POSITION + "01E803 10000000 FFFF 1F 0100",
        e.PosData(
            **POS,
            network=e.MobileNetwork(mcc=250, mnc=1),
            lac=16,
            cell_id=-1,
            signal=31,
            source_data=1,
        ),
    ),
]


@pytest.mark.parametrize(
    ("version", "service", "code", "body", "value"),
    [(1, *case) for case in CASES] + [(2, *case) for case in VERSION_2],
    ids=lambda value: type(value).__name__ if isinstance(value, e.Subrecord) else "",
)
def test_table(codecs, version, service, code, body, value):
    data = packet(record(service, sub(code, body)))
    whole = e.Packet(
        packet_id=1,
        version=version,
        records=[e.Record(number=1, service=e.Service(service), subrecords=[value])],
    )
    assert codecs[version].decode(data) == whole
    assert codecs[version].encode(whole) == data
    assert value.code == code
    assert e.from_json(e.to_json(whole)) == pickle.loads(pickle.dumps(whole)) == whole


def test_every_subrecord_has_a_case():
    assert {type(case[-1]) for case in CASES} == set(CLASSES.values()) - {e.RawSubrecord}


@pytest.mark.parametrize(
    ("service", "code", "body", "reason"),
    [
        (2, 15, "0801", "no layout is declared"),
        (22, 16, POSITION, "no layout is declared"),
        (2, 16, POSITION[:-3], "POS_DATA does not fit: SRC at byte 20: cut short"),
        (2, 16, POSITION + "000000", "at byte 23: the layout ends 1 byte before the data"),
        (2, 17, "00 0100", "EXT_POS_DATA does not fit"),
        (2, 20, "02" + "00" * 12, "ACCEL_DATA does not fit"),
        (2, 22, "01 21", "unused half"),
        (2, 29, "0102030405060708090A0B0C0D", "VER at byte 0: is 1, and must be 0"),
        (1, 7, "75", "no NUL ends the text"),
        (1, 10, "0102", "TERM_IDENTITY_SIG does not fit"),
    ],
)
def test_a_misfit_stays_bytes_and_spares_its_neighbours(codecs, service, code, body, reason):
    data = packet(record(service, sub(0, "0100 00"), sub(code, body), sub(0, "0200 00")))
    decoded = codecs[1].decode(data)
    before, raw, after = decoded.records[0].subrecords
    assert (before.record_number, after.record_number) == (1, 2)
    assert (type(raw), raw.code, raw.data) == (e.RawSubrecord, code, bytes.fromhex(body))
    assert reason in raw.reason
    assert codecs[1].encode(decoded) == data


def test_secrets_stay_out_of_reprs():
    cut = e.decode(packet(record(1, sub(7, b"user\0hunter2"))))
    command = e.CommandData.run(e.CommandCode.RESTART, authorization_code=b"hunter2")
    for value in (
        e.AuthInfo(user_name="user", password="hunter2"),
        cut,
        command,
        e.CommandData.run(7, b"hunter2"),
    ):
        assert "hunter2" not in repr(value)
        assert "<hidden>" in str(value)


def test_enums_take_unknown_numbers():
    assert [cls(200).name for cls in (e.ResultCode, e.Service, e.EventSource)] == [
        "UNKNOWN_200"
    ] * 3
