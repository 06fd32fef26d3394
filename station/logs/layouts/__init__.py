"""A profile for each maker's or service's files. Each module here lists its own in `LAYOUTS`."""

import re
from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from station.logs.layout import GENERIC, Layout


@cache
def _known() -> list[Layout]:
    return [
        one for module in iter_modules(__path__) for one in import_module(f"{__name__}.{module.name}").LAYOUTS
    ]


def layout_of(top: list[str]) -> Layout:
    """The first layout whose signature is in these lines."""
    lines = (" ".join(re.sub(r"[\t;,]", "|", line).replace('"', "").lower().split()) for line in top)
    text = "\n".join(lines).replace(" |", "|").replace("| ", "|")
    return next((one for one in _known() if re.search(one.signature, text, re.MULTILINE)), GENERIC)
