"""The JSON Schema of all messages. The file `messages.json` beside this has it for other tools."""

from era_msd.schema._document import json_schema

__all__ = ["json_schema"]
