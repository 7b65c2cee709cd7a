"""The FIRMWARE service: GOST R 54619, 6.7.4."""

from collections.abc import Iterable

from msgspec.structs import replace

from era_msd._wire.buffers import BytesLike, view
from era_msd._wire.describe import counted
from era_msd._wire.enums import OpenEnum
from era_msd._wire.octets.frame import crc16
from era_msd._wire.octets.results import ResultCode
from era_msd.egts._base import Service, Subrecord, Value, subrecord
from era_msd.egts._codec import subrecord_body
from era_msd.egts._create import ByFields
from era_msd.egts.layout import Item, bits, group, octets, reserved, terminated_text, uint, word
from era_msd.errors import DecodeError, EncodeError

_MAX_PART = 65400


class ObjectType(OpenEnum):
    FIRMWARE = 0
    CONFIGURATION = 1


class ObjectTarget(OpenEnum):
    PERIPHERAL = 0
    TERMINAL = 1


class ObjectHeader(ByFields, Value, frozen=True, kw_only=True):
    """ODH: what an image is, and for whom.

    Attributes:
        target: MT.
        component: CMI, the terminal's component or the peripheral's port.
        version: The major number is in the high byte: 2.34 is 0x0222.
        checksum: WOS, the CRC-16 of the whole image.
    """

    object_type: ObjectType = ObjectType.FIRMWARE
    target: ObjectTarget = ObjectTarget.TERMINAL
    component: int = 0
    version: int = 0
    checksum: int = 0
    file_name: str = ""
    reserved: int = 0


_HEADER = group(
    "ODH",
    "header",
    ObjectHeader,
    word(
        bits(2, "MT", "target", enum=ObjectTarget),
        bits(2, "OT", "object_type", enum=ObjectType),
        reserved(4),
    ),
    uint(1, "CMI", "component"),
    uint(2, "VER", "version"),
    uint(2, "WOS", "checksum"),
    terminated_text("FN", "file_name", 64),
)


def _part(numbers: range, *header: Item) -> tuple[Item, ...]:
    return (
        uint(2, "ID", "image_id"),
        uint(2, "PN", "number", values=numbers),
        uint(2, "EPQ", "total"),
        *header,
        octets("OD", "data"),
    )


@subrecord(Service.FIRMWARE, 33, "SERVICE_PART_DATA", *_part(range(2), _HEADER))
@subrecord(Service.FIRMWARE, 33, "SERVICE_PART_DATA", *_part(range(1, 65536)))
class ServicePartData(ByFields, Subrecord, frozen=True, kw_only=True):
    """Part `number` of `total`. The first has the header.

    The standard counts from 1 and some senders from 0, so a part 1 cannot tell by itself whether
    it is the first. It is read with a header if one fits; `join_image` undoes that at need.
    """

    image_id: int
    number: int
    total: int
    header: ObjectHeader | None = None
    data: bytes


@subrecord(Service.FIRMWARE, 34, "SERVICE_FULL_DATA", _HEADER, octets("OD", "data"))
class ServiceFullData(ByFields, Subrecord, frozen=True, kw_only=True):
    """A whole image."""

    header: ObjectHeader
    data: bytes

    @property
    def checksum_ok(self) -> bool:
        return crc16(self.data) == self.header.checksum


def split_image(
    image: BytesLike,
    header: ObjectHeader | None = None,
    *,
    image_id: int = 0,
    part_size: int = 1024,
) -> list[ServicePartData]:
    """Cut an image into parts, numbered from 1. The header gets the image's checksum."""
    data = view(image).tobytes()
    if not 1 <= part_size <= _MAX_PART:
        raise EncodeError(f"is {part_size}, and must be within 1..{_MAX_PART}", field="part_size")
    total = -(-len(data) // part_size)
    if not 1 <= total <= 65535:
        raise EncodeError(f"would have {total} parts, and must have 1..65535", field="image")
    header = replace(header or ObjectHeader(), checksum=crc16(data))
    return [
        ServicePartData(
            image_id=image_id,
            number=index + 1,
            total=total,
            header=None if index else header,
            data=data[index * part_size : (index + 1) * part_size],
        )
        for index in range(total)
    ]


def join_image(parts: Iterable[ServicePartData]) -> ServiceFullData:
    """Put the parts of one image together, in any order, with any repeats, and counted from 0 or 1.

    Raises:
        DecodeError: A part is missing or contradicts another, or the checksum is wrong.
    """

    def refusal(cause: str, code: ResultCode = ResultCode.INC_DATAFORM) -> DecodeError:
        return DecodeError(cause, result_code=code)

    numbered: dict[int, ServicePartData] = {}
    for part in parts:
        if numbered.setdefault(part.number, part) != part:
            raise refusal(f"part {part.number} came twice, with different contents")
    images = {(part.image_id, part.total) for part in numbered.values()}
    if len(images) != 1:
        raise refusal(f"the parts belong to {len(images)} images, and not to one")
    ((_, total),) = images
    first = 0 if 0 in numbered else 1
    expected = range(first, first + total)
    if max(numbered) not in expected:
        raise refusal(f"part {max(numbered)} is beyond the {total} that were announced")
    if missing := [str(number) for number in expected if number not in numbered]:
        listed = ", ".join(missing[:10]) + (", ..." if len(missing) > 10 else "")
        raise refusal(f"{counted(len(missing), 'part')} of {total} did not come: {listed}")
    if (header := numbered[first].header) is None:
        raise refusal("the first part has no header")
    later = (subrecord_body(numbered[number])[6:] for number in expected[1:])
    whole = ServiceFullData(header=header, data=b"".join([numbered[first].data, *later]))
    if not whole.checksum_ok:
        cause = f"the image's checksum is {crc16(whole.data):04X}, and not {header.checksum:04X}"
        raise refusal(cause, ResultCode.DATACRC_ERROR)
    return whole
