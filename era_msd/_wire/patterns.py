"""Regular expressions that are compiled at first use. All of them would double the start-up."""

import re
from typing import AnyStr, cast


class _Lazy:
    def __init__(self, pattern: str | bytes, flags: int) -> None:
        self.pattern, self._flags = pattern, flags

    def __getattr__(self, method: str) -> object:
        bound = getattr(re.compile(self.pattern, self._flags), method)
        setattr(self, method, bound)
        return bound


def lazy(pattern: AnyStr, flags: int = 0) -> re.Pattern[AnyStr]:
    return cast("re.Pattern[AnyStr]", _Lazy(pattern, flags))
