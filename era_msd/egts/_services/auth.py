"""The AUTH service: GOST R 54619, 6.7.2, GOST 33472, table В.10, and its draft amendment."""

from typing import ClassVar

from era_msd._msd.values import Propulsion, VehicleType
from era_msd._wire.enums import OpenEnum
from era_msd._wire.octets.results import ResultCode
from era_msd.egts._base import Service, Subrecord, Value, repr_without, subrecord
from era_msd.egts._create import ByFields
from era_msd.egts._services.signature import BLOCK
from era_msd.egts.layout import (
    Item,
    bits,
    flag,
    group,
    if_left,
    octets,
    reserved,
    terminated_text,
    text,
    uint,
    when,
    word,
)


class MobileNetwork(ByFields, Value, frozen=True, kw_only=True):
    """NID: a mobile network, by its country code and its own."""

    mcc: int
    mnc: int
    reserved: int = 0


NETWORK = group(
    "NID",
    "network",
    MobileNetwork,
    word(bits(10, "MNC", "mnc"), bits(10, "MCC", "mcc"), reserved(4)),
)


def _identity(id_size: int) -> tuple[Item, ...]:
    return (
        uint(id_size, "TID", "terminal_id"),
        word(
            *(flag(name) for name in ("HDIDE", "IMEIE", "IMSIE", "LNGCE")),
            flag("SSRA", "simple_services"),
            *(flag(name) for name in ("NIDE", "BSE", "MNE")),
        ),
        when("HDIDE", uint(2, "HDID", "home_dispatcher_id")),
        when("IMEIE", text("IMEI", "imei", 15)),
        when("IMSIE", text("IMSI", "imsi", 16)),
        when("LNGCE", text("LNGC", "language", 3)),
        when("NIDE", NETWORK),
        when("BSE", uint(2, "BS", "buffer_size")),
        when("MNE", text("MSISDN", "msisdn", 15)),
    )


_VERSION_TEXT = if_left(text("version", "version_text", 2))


@subrecord(Service.AUTH, 1, "TERM_IDENTITY", *_identity(4), versions=[1])
@subrecord(Service.AUTH, 1, "TERM_IDENTITY", *_identity(8), _VERSION_TEXT, versions=[2])
class TermIdentity(ByFields, Subrecord, frozen=True, kw_only=True):
    """Who a terminal is.

    Attributes:
        terminal_id: TID. It is 0 in a terminal that has not been configured.
        simple_services: SSRA: whether it uses services without asking for each.
        buffer_size: BS, the largest packet that it can take.
        version_text: In version 2, the `02` that may come last.
    """

    terminal_id: int
    simple_services: bool = True
    home_dispatcher_id: int | None = None
    imei: str | None = None
    imsi: str | None = None
    language: str | None = None
    network: MobileNetwork | None = None
    buffer_size: int | None = None
    msisdn: str | None = None
    version_text: str | None = None


@subrecord(Service.AUTH, 10, "TERM_IDENTITY_SIG", BLOCK, *_identity(4))
class TermIdentitySig(TermIdentity, frozen=True, kw_only=True):
    """TERM_IDENTITY as a part of a signed block."""

    block: int


@subrecord(
    Service.AUTH,
    2,
    "MODULE_DATA",
    uint(1, "MT", "module_type"),
    uint(4, "VID", "vendor_id"),
    uint(2, "FWV", "firmware_version"),
    uint(2, "SWV", "software_version"),
    uint(1, "MD", "modification"),
    uint(1, "ST", "state"),
    terminated_text("SRN", "serial_number", 32),
    terminated_text("DSCR", "description", 32),
)
class ModuleData(ByFields, Subrecord, frozen=True, kw_only=True):
    """One part of a terminal.

    The standard describes FWV, `firmware_version`, as the version of the hardware.
    A version has its major number in the high byte: 2.34 is 0x0222. The state is 0 for off, 1 for
    on, or the `ResultCode` of a fault.
    """

    module_type: int
    vendor_id: int
    firmware_version: int
    software_version: int
    modification: int = 0
    state: int = 1
    serial_number: str = ""
    description: str = ""


_VEHICLE = (
    text("VIN", "vin", 17),
    word(bits(5, "VHT", "vehicle_type", enum=VehicleType), reserved(27)),
    word(bits(6, "VPST", "propulsion", enum=Propulsion), reserved(26)),
)
_VIN_TAIL = if_left(text("VINH", "vin_tail"))


@subrecord(Service.AUTH, 3, "VEHICLE_DATA", *_VEHICLE, versions=[1])
@subrecord(Service.AUTH, 3, "VEHICLE_DATA", *_VEHICLE, _VIN_TAIL, versions=[2])
class VehicleData(ByFields, Subrecord, frozen=True, kw_only=True):
    """The vehicle. A type without a name is an int. Version 2 may send more of the VIN."""

    vin: str
    vehicle_type: VehicleType | int = VehicleType.M1
    propulsion: Propulsion = Propulsion(0)
    vin_tail: str | None = None
    reserved: int = 0


@subrecord(Service.AUTH, 11, "VEHICLE_DATA_SIG", BLOCK, *_VEHICLE)
class VehicleDataSig(VehicleData, frozen=True, kw_only=True):
    """VEHICLE_DATA as a part of a signed block."""

    block: int


@subrecord(
    Service.AUTH,
    5,
    "DISPATCHER_IDENTITY",
    uint(1, "DT", "dispatcher_type"),
    uint(4, "DID", "dispatcher_id"),
    text("DSCR", "description"),
)
class DispatcherIdentity(ByFields, Subrecord, frozen=True, kw_only=True):
    """Who a platform is, when it logs in to another."""

    dispatcher_type: int = 0
    dispatcher_id: int
    description: str = ""


@subrecord(
    Service.AUTH,
    6,
    "AUTH_PARAMS",
    word(
        bits(2, "ENA", "encryption"),
        *(flag(name) for name in ("PKE", "ISLE", "MSE", "SSE", "EXE")),
        reserved(1),
    ),
    when("PKE", uint(2, "PKL"), octets("PBK", "public_key", "PKL")),
    when("ISLE", uint(2, "ISL", "identity_length")),
    when("MSE", uint(2, "MSZ", "modulus_size")),
    when("SSE", terminated_text("SS", "server_sequence", 255)),
    when("EXE", terminated_text("EXP", "exponent", 255)),
)
class AuthParams(ByFields, Subrecord, frozen=True, kw_only=True):
    """The platform's request for AUTH_INFO, and how to encrypt it. 0 is not at all."""

    encryption: int = 0
    public_key: bytes | None = None
    identity_length: int | None = None
    modulus_size: int | None = None
    server_sequence: str | None = None
    exponent: str | None = None
    reserved: int = 0


@subrecord(
    Service.AUTH,
    7,
    "AUTH_INFO",
    terminated_text("UNM", "user_name", 32),
    terminated_text("UPSW", "password", 32),
    if_left(terminated_text("SS", "server_sequence", 255)),
)
class AuthInfo(ByFields, Subrecord, frozen=True, kw_only=True):
    """A user name and a password. The repr hides the password."""

    _SECRET: ClassVar[tuple[str, ...]] = ("password",)

    user_name: str
    password: str
    server_sequence: str | None = None

    def __repr__(self) -> str:
        return repr_without(self, self._SECRET)

    def __rich_repr__(self) -> list[tuple[str, str]]:
        return [("user_name", self.user_name)]


class ServiceState(OpenEnum):
    IN_SERVICE = 0
    OUT_OF_SERVICE = 128
    DENIED = 129
    NO_CONF = 130
    TEMP_UNAVAIL = 131


@subrecord(
    Service.AUTH,
    8,
    "SERVICE_INFO",
    uint(1, "ST", "service", enum=Service),
    uint(1, "SST", "state", enum=ServiceState),
    word(bits(2, "SRVRP", "priority"), reserved(5), flag("SRVA", "requested")),
)
class ServiceInfo(ByFields, Subrecord, frozen=True, kw_only=True):
    """A service that the sender supports or, with `requested`, asks for."""

    service: Service
    state: ServiceState = ServiceState.IN_SERVICE
    priority: int = 0
    requested: bool = False
    reserved: int = 0


@subrecord(Service.AUTH, 9, "RESULT_CODE", uint(1, "RCD", "result", enum=ResultCode))
class AuthResult(ByFields, Subrecord, frozen=True, kw_only=True):
    """RESULT_CODE: the outcome of a login."""

    result: ResultCode
