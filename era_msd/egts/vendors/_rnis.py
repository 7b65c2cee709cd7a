"""EXT_DATA of Moscow's RNIS."""

from typing import ClassVar, Self, TypedDict, Unpack

from era_msd._wire.arguments import suggesting
from era_msd._wire.describe import shown
from era_msd.egts._base import NAMES, Service, Subrecord, subrecord
from era_msd.egts.layout import octets, uint
from era_msd.errors import EncodeError

_TEXT = 0


class _ExtDataValues(TypedDict, total=False):
    vendor_id: int
    data_type: int
    data: bytes
    text: str


class ExtData(Subrecord, frozen=True, kw_only=True):
    """Data that the standard has no subrecord for. `create(text=...)` writes text in UTF-8."""

    vendor_id: int = 0xDDC0
    data_type: int = _TEXT
    data: bytes

    code: ClassVar[int] = 44
    _DERIVED: ClassVar[tuple[str, ...]] = ("text",)

    @classmethod
    @suggesting
    def create(cls, **values: Unpack[_ExtDataValues]) -> Self:
        if "text" in values:
            text = values.pop("text")
            if "data" in values or values.get("data_type", _TEXT) != _TEXT:
                raise EncodeError("goes with no data, and only with data_type 0", field="text")
            try:
                values["data"] = str.encode(text)
            except (TypeError, UnicodeEncodeError):
                raise EncodeError(f"{shown(text)} is no text", field="text") from None
        return super().create(**values)

    @property
    def text(self) -> str | None:
        """For the type 0, the data as UTF-8. Bytes that are not UTF-8 are read as Latin-1."""
        if self.data_type != _TEXT:
            return None
        try:
            return self.data.decode()
        except UnicodeDecodeError:
            return self.data.decode("latin-1")


def declare() -> None:
    if ExtData not in NAMES:
        items = uint(2, "VID", "vendor_id"), uint(2, "DT", "data_type"), octets("DATA", "data")
        subrecord(Service.TELEDATA, ExtData.code, "EXT_DATA", *items)(ExtData)
