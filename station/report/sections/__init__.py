"""The figures of the report's sections."""

from typing import Any

Json = dict[str, Any]
