"""GOST 33467-2023, sections 6, 7 and 11: a sound unit, and one with each fault."""

import pytest
from msgspec.structs import replace

from era_msd import AdditionalData, Diagnostics, EraData, Propulsion, VehicleType, egts, sms
from tests.support.packets import SIMPLE
from tests.support.units import (
    EXPECTED,
    GOOD,
    NOTHING,
    OTHER_VIN,
    failed,
    fix,
    judged,
    msd,
    sent,
    with_outcome,
    wrap,
)

UNKNOWN = 0x7FFFFFFF
OF_THE_VEHICLE = {
    "vin": {"vin": OTHER_VIN},
    "vehicle-type": {"vehicle_type": VehicleType.N1},
    "propulsion": {"propulsion": Propulsion.GASOLINE},
}
OF_THE_PLACE = {"position": {"latitude_mas": 200_710_000}}
OF_THE_TIME = {"time": {"timestamp": GOOD.timestamp + 61}}
OF_A_CALL = OF_THE_VEHICLE | OF_THE_PLACE | OF_THE_TIME | {"emergency": {"test_call": True}}
OF_A_FIX = {"heading": {"direction": 47}, "trust": {"position_trusted": False}}
FIRST = {"identifier": {"message_id": 2}}
MANUAL = {"activation": {"automatic": True}}


def results(**faults):
    return AdditionalData.from_value(EraData(diagnostics=Diagnostics(**faults)))


def by_sms(unit=None, packet_id=1, **changes):
    return sms.msd_to_pdus(replace(GOOD, **changes), "112", object_id=unit, packet_id=packet_id)[0]


def stored(*pairs, **changes):
    return [
        msd(**{"message_id": number, "timestamp": GOOD.timestamp + 60 * minute} | changes)
        for number, minute in pairs
    ]


ONE_MSD = {
    "automatic": (
        {"automatic": True},
        OF_A_CALL | OF_A_FIX | FIRST | {"activation": {"automatic": False}},
    ),
    "manual": ({}, OF_A_CALL | OF_A_FIX | FIRST | MANUAL),
    "no-fix": (
        {"position_trusted": False, "direction": 255},
        OF_A_CALL
        | FIRST
        | MANUAL
        | {"trust": {"position_trusted": True}, "direction": {"direction": 45}},
    ),
    "test-call": (
        {"test_call": True, "additional_data": results(mic_failure=False)},
        OF_THE_VEHICLE
        | OF_THE_PLACE
        | OF_THE_TIME
        | {"flag": {"test_call": False}, "results": {"additional_data": results()}},
    ),
    "cancel": ({"message_id": 0}, OF_THE_VEHICLE | OF_THE_PLACE | OF_THE_TIME | FIRST),
}


@pytest.mark.parametrize("scenario", ONE_MSD)
def test_each_field_of_one_msd(scenario):
    sound, faults = ONE_MSD[scenario]
    assert failed(scenario, [msd(**sound)]) == set()
    for rule, changes in faults.items():
        assert failed(scenario, [msd(**sound | changes)]) == {rule}
    assert f"{scenario}.stand" in with_outcome(judged(scenario, [msd(**sound)]), "not_checked")


@pytest.mark.parametrize(
    ("rule", "changes"),
    (
        OF_THE_VEHICLE | OF_THE_PLACE | OF_A_FIX | MANUAL | {"emergency": {"test_call": True}}
    ).items(),
)
def test_each_field_of_the_stored(rule, changes):
    assert failed("stored", stored((1, 2), (2, 1), (3, 0), **changes)) == {rule}


def checked(number=1, **faults):
    return msd(message_id=number, test_call=True, additional_data=results(**faults))


def signed(unit, key=b"key", second=0):
    return egts.encode(egts.sign(wrap(2, fix(second), object_id=unit), key))


CASES = [
    ("automatic", [SIMPLE], "count"),
    ("manual", [by_sms()], ""),
    ("manual", [msd(), msd(message_id=2)], ""),
    ("manual", [by_sms(1), by_sms(2, message_id=2)], "identifier"),
    ("manual", [msd(), by_sms(timestamp=GOOD.timestamp + 40)], ""),
    ("manual", [msd(), by_sms(message_id=2, timestamp=GOOD.timestamp + 40)], "identifier"),
    ("no-fix", [by_sms(position_trusted=False, direction=255)], "channel"),
    ("test-call", [checked(mic_failure=False), checked(mic_failure=True)], ""),
    ("test-call", [checked(mic_failure=False), checked(mic_failure=False)], "fault"),
    ("test-call", [checked(mic_failure=False), checked(2, mic_failure=False)], ""),
    ("test-call", [checked(mic_failure=fault) for fault in (False, True, False)], ""),
    (
        "test-call",
        [
            checked(mic_failure=False),
            by_sms(test_call=True, additional_data=results(mic_failure=False)),
        ],
        "",
    ),
    ("test-call", [msd(test_call=True)], "results"),
    ("stored", stored((3, 2), (2, 1), (1, 0)), ""),
    ("stored", stored((1, 2), (2, 1), (3, 0)), ""),
    ("stored", stored((1, 1), (2, 0)), "count identifiers"),
    ("stored", stored((1, 2), (1, 1), (1, 0)), "identifiers"),
    ("stored", stored((1, -1), (2, 0), (3, 1)), "order"),
    ("stored", stored((1, 4), (2, 3), (3, 2)), "time"),
    ("stored", [*stored((1, 2), (2, 1)), by_sms(message_id=3)], "channel"),
    ("cancel", [msd(), msd(message_id=0)], ""),
    ("cancel", [msd(vin=OTHER_VIN), msd(message_id=0)], "call"),
    ("cancel", [msd(vehicle_type=VehicleType.N1), msd(message_id=0)], "call"),
    ("cancel", [msd(timestamp=0), msd(message_id=0)], "call"),
    ("cancel", [msd(test_call=True), msd(message_id=0)], "call"),
    ("signed", [signed(1), sent(1, egts.TermIdentity(terminal_id=1))], ""),
    ("signed", [signed(1), signed(2, second=1)], ""),
    ("signed", [signed(1, b"other")], "code-valid"),
    ("signed", [by_sms()], "code-present"),
    (
        "signed",
        [sent(10, egts.RawMsdData(data=msd()), egts.RawSubrecord(code=99, data=b""))],
        "code-present",
    ),
]


@pytest.mark.parametrize(
    ("scenario", "lines", "rules"), CASES, ids=[f"{s} {r}" for s, _, r in CASES]
)
def test_a_whole_test(scenario, lines, rules):
    assert failed(scenario, lines) == set(rules.split())


@pytest.mark.parametrize(
    ("scenario", "lines", "rules"),
    [
        ("manual", [msd(vin="0" * 17)], "vin"),
        ("manual", [msd(propulsion=0)], "propulsion"),
        ("manual", [msd(timestamp=0)], "time"),
        (
            "no-fix",
            [msd(**ONE_MSD["no-fix"][0], latitude_mas=UNKNOWN, longitude_mas=UNKNOWN)],
            "position",
        ),
        ("manual", [msd(), msd(message_id=2, vin=OTHER_VIN)], "same-vehicle"),
        ("manual", [by_sms(1), by_sms(2, vin=OTHER_VIN)], ""),
        ("stored", [*stored((1, 2), (2, 1)), *stored((3, 0), vin=OTHER_VIN)], "same-vehicle"),
        ("cancel", [by_sms(1), by_sms(2, message_id=0)], "identifier"),
    ],
)
def test_what_fails_with_no_expected_value(scenario, lines, rules):
    assert failed(scenario, lines, NOTHING) == set(rules.split())


def test_a_code_of_one_unit_does_not_cover_the_block_of_another():
    block = egts.PosDataSig.create(latitude=55.75, longitude=37.62, time=GOOD.time, block=1)
    packet = egts.sign(wrap(2, block, object_id=1), b"key")
    (record,) = packet.records
    data, code = record.subrecords

    def apart(unit):
        return [sent(2, data, object_id=1), sent(2, code, object_id=unit, number=2)]

    assert failed("signed", apart(1)) == set()
    assert failed("signed", [apart(1)[0], *apart(1)]) == set()
    assert "code-present" in failed("signed", apart(2))


def test_what_is_not_given_is_not_checked():
    names = "vin position time heading vehicle-type propulsion stand"
    unchecked = with_outcome(judged("manual", [msd()], NOTHING), "not_checked")
    assert unchecked == {f"manual.{name}" for name in names.split()}
    unchecked = with_outcome(judged("signed", [signed(1), msd()], NOTHING), "not_checked")
    assert unchecked >= {"signed.code-valid", "signed.msd-code"}
    assert "signed.msd-code" in with_outcome(judged("signed", [SIMPLE]), "not_checked")
    assert "key" not in repr(EXPECTED)
