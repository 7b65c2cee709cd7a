"""One of our classes as pydantic 2 sees it. Only pydantic's own call imports this."""

import re
from collections.abc import Callable
from copy import deepcopy
from importlib import import_module
from typing import Annotated, Any

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import (
    CoreSchema,
    PydanticCustomError,
    PydanticSerializationUnexpectedValue,
    ValidationError,
    core_schema,
)

from era_msd._wire.forms.schema import Definitions
from era_msd._wire.jsonform import Json
from era_msd.errors import EncodeError

_STEP = re.compile(r"\[([0-9]{1,9})\]|([^.\[\]]+)")


class _Components(Definitions):
    """Keeps the parts among pydantic's own, which names them and knows where they will stand."""

    def __init__(self, handler: GetJsonSchemaHandler) -> None:
        super().__init__()
        self._handler = handler

    def define(self, name: str, owner: type, build: Callable[[], Json]) -> Json:
        # The handler makes a definition only of a schema that is within another.
        part = core_schema.any_schema(ref=f"{owner.__module__}.{name}:{id(owner)}")
        reference: Json = self._handler(core_schema.list_schema(part))["items"]
        if not (schema := self._handler.resolve_ref_schema(reference)):
            schema["title"] = name
            schema.update(deepcopy(build()))
        return reference


class Adapter:
    """The arguments are those of `hooks.attach`."""

    def __init__(
        self,
        cls: type,
        write: Callable[[Any], object],
        read: Callable[[Any, Any], object],
        describer: str,
    ) -> None:
        self._cls, self._write, self._read, self._describer = cls, write, read, describer

    def schema(self, handler: GetCoreSchemaHandler) -> CoreSchema:
        """As an annotation, it may answer for its JSON Schema with a reference."""
        return handler.generate_schema(Annotated[object, self])

    def __get_pydantic_core_schema__(self, source: object, handler: object) -> CoreSchema:
        def validate(value: object) -> object:
            return self._validated(value)

        # In the place of an error, this tells the members of a union apart.
        validate.__name__ = self._cls.__name__
        dump = core_schema.wrap_serializer_function_ser_schema(
            self._plain, schema=core_schema.any_schema(), info_arg=True
        )
        return core_schema.no_info_plain_validator_function(validate, serialization=dump)

    def __get_pydantic_json_schema__(self, schema: object, handler: GetJsonSchemaHandler) -> Json:
        described: Json = import_module(self._describer).describe(_Components(handler), self._cls)
        return described

    def _validated(self, value: object) -> object:
        if isinstance(value, self._cls):
            return value
        try:
            message = self._read(value, self._cls)
        except EncodeError as error:
            raise self._refusal(error) from None
        if not isinstance(message, self._cls):
            raise self._refusal(EncodeError(f"expected an instance of {self._cls.__name__}"))
        return message

    def _refusal(self, error: EncodeError) -> ValidationError:
        """The input may hold a password, or a NaN with which no answer in JSON can be written."""
        place = tuple(key or int(index) for index, key in _STEP.findall(error.field))
        kind = PydanticCustomError("value_error", "{error}", {"error": error.cause})
        return ValidationError.from_exception_data(
            self._cls.__name__, [{"type": kind, "loc": place, "input": "<hidden>"}]
        )

    def _plain(
        self,
        value: object,
        narrow: core_schema.SerializerFunctionWrapHandler,
        info: core_schema.SerializationInfo,
    ) -> object:
        if not isinstance(value, self._cls):  # A union then tries its next member.
            raise PydanticSerializationUnexpectedValue(f"Expected `{self._cls.__name__}`")
        plain = self._write(value)
        return plain if info.include is None and info.exclude is None else narrow(plain)
