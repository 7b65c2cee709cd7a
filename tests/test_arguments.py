"""What type checkers are told of the builders is what those take, and a wrong name gets advice."""

import inspect
import pickle
import pydoc
import sys
from asyncio import BaseEventLoop
from collections.abc import Sequence
from types import NoneType, UnionType
from typing import Union, get_args, get_origin, get_type_hints

import msgspec
import pytest

from era_msd import Msd, aio, egts, sip, sms
from era_msd._wire.meaning import meanings
from era_msd.aio._options import ConnectOptions, ListenOptions
from era_msd.egts import CommandData, vendors
from era_msd.egts._base import Value
from era_msd.egts._create import ByFields
from era_msd.egts._services.commands import CommandFields
from era_msd.sms._message import SubmitFields

PUBLIC = [getattr(module, name) for module in (egts, vendors) for name in module.__all__]
VALUES = [cls for cls in PUBLIC if isinstance(cls, type) and issubclass(cls, Value)]
SPELT = [cls for cls in VALUES if meanings(cls)]


def as_given(hint):
    """A tuple may be given as any sequence."""
    if get_origin(hint) in (Union, UnionType) and NoneType in get_args(hint):
        return as_given(get_args(hint)[0]) | None
    return Sequence[get_args(hint)[0]] if get_origin(hint) is tuple else hint


def arguments(function, without=()):
    """The type of each, and whether it is required."""
    parameters = inspect.signature(function).parameters.values()
    return {
        p.name: (as_given(p.annotation), p.default is p.empty)
        for p in parameters
        if p.name not in without
    }


def keys(typed_dict):
    hints = get_type_hints(typed_dict)
    return {name: (hint, name in typed_dict.__required_keys__) for name, hint in hints.items()}


def test_a_class_without_human_units_takes_its_fields():
    others = {cls for cls in VALUES if not issubclass(cls, ByFields)}
    assert others == {*SPELT, egts.Subrecord, vendors.ExtData}


@pytest.mark.parametrize("cls", SPELT)
def test_a_class_with_human_units_spells_out_its_arguments(cls):
    name = f"_{cls.__name__.removesuffix('Sig')}Values"
    spelt, own = keys(getattr(sys.modules[cls.__module__], name)), ""
    if cls.__name__.endswith("Sig"):
        spelt["block"], own = (int, True), "*, block: int, "
    assert spelt == arguments(cls.create)
    assert f"def create(cls, {own}**values: Unpack[{name}]) -> Self" in inspect.getsource(cls)


def test_other_builders_spell_out_their_fields():
    assert keys(SubmitFields) == arguments(sms.Submit, ["address", "data"])
    body = ["command_type", "command", "answer", "data"]
    assert keys(CommandFields) == arguments(CommandData, body)
    spelt = get_type_hints(vendors._rnis._ExtDataValues)
    assert spelt == {f.name: f.type for f in msgspec.structs.fields(vendors.ExtData)} | {
        "text": str
    }


@pytest.mark.parametrize(
    ("options", "ours", "method", "newer"),
    [
        (ListenOptions, aio.serve, BaseEventLoop.create_server, "keep_alive"),
        (ConnectOptions, aio.connect, BaseEventLoop.create_connection, "all_errors"),
    ],
)
def test_the_options_are_those_of_asyncio(options, ours, method, newer):
    handed_on = arguments(method, ["self", "protocol_factory", *arguments(ours)])
    assert keys(options).keys() == {*handed_on, newer}


@pytest.mark.parametrize(
    ("build", "given", "meant"),
    [
        (Msd.create, "longtitude", "longitude"),
        (egts.PosData.create, "longtitude", "longitude"),
        (egts.TermIdentity.create, "terminalid", "terminal_id"),
        (vendors.ExtData.create, "txt", "text"),
        (lambda **given: CommandData.get(1, **given), "adress", "address"),
        (lambda **given: CommandData.message("Stop", **given), "comand_id", "command_id"),
        (sms.request_call, "automatical", "automatic"),
        (lambda **given: sms.msd_to_pdus(Msd.create(), "112", **given), "smcs", "smsc"),
        (
            lambda **given: egts.TerminalConnection(None, 0).send([], 0, service=2, **given),
            "oject_id",
            "object_id",
        ),
    ],
)
def test_a_misspelt_name_is_offered_the_right_one(build, given, meant):
    with pytest.raises(TypeError, match=f"argument '{given}'; did you mean '{meant}'\\?$"):
        build(**{given: 1})


def test_other_wrong_calls_keep_their_errors():
    with pytest.raises(TypeError, match="needs ttl"):
        egts.Route.create(peer=1, recipient=2)
    with pytest.raises(TypeError, match="missing 1 required positional argument: 'code'"):
        CommandData.get(command_id=1)
    with pytest.raises(TypeError, match="positional"):
        egts.AuthParams.create(1)


def test_create_is_a_class_method_that_shows_its_arguments():
    assert "longitude: float" in pydoc.render_doc(egts.PosData.create, renderer=pydoc.plaintext)
    assert pickle.loads(pickle.dumps(egts.PosDataSig.create)) == egts.PosDataSig.create
    assert egts.AuthParams().create(encryption=1) == egts.AuthParams(encryption=1)


def test_an_own_subrecord_has_create_whatever_its_annotations():
    class Own(egts.Subrecord, frozen=True, kw_only=True):
        levels: "tuple[Undefined, ...]"  # noqa: F821

    assert Own.create(levels=[1]) == Own(levels=(1,))


@pytest.mark.parametrize(
    "value",
    [
        egts.Packet(packet_id=1, records=[egts.Record(number=1, service=egts.Service.AUTH)]),
        egts.PassengersCounters.create(doors=[None, egts.DoorCount(entered=1, left=2)]),
        egts.CountersData(),
        sms.Submit(address=sms.Address.parse("112"), data=b"", header=(sms.Element(1, b"a"),)),
        sip.Message(headers=[("To", "a")]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_msgspec_reads_the_fields_that_take_lists_as_tuples(value):
    assert msgspec.json.decode(msgspec.json.encode(value), type=type(value)) == value


def test_what_is_missing_is_named_in_human_units():
    with pytest.raises(TypeError, match=r"create\(\) needs time \(or timestamp\)$"):
        egts.PosData.create(latitude=1, longitude=2)
