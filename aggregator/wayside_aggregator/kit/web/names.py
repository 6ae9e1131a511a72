"""Users' names as parts of an address, and as things to search for."""

import re
from typing import Annotated, Literal
from urllib.parse import quote, unquote

import msgspec
from werkzeug.routing import BaseConverter

Match = Annotated[
    Literal["whole", "part"],
    msgspec.Meta(description="Whether a name in a filter is a whole one, or any part of one."),
]

_MARK = "~"
_UNSAFE = re.compile(rf"[/\\\x00-\x1f]|\A(?:\.\.?\Z|{_MARK})")


class Name(BaseConverter):
    """Any text, as one step of a path.

    Browsers, proxies and WSGI all undo one escaping, and then drop or split at `.`, `..` and `/`.
    So such a name is marked and escaped twice: "../x" is `~..%252Fx`.
    """

    def to_url(self, value: object) -> str:
        return super().to_url(_escaped(str(value)))

    def to_python(self, value: str) -> str:
        name = unquote(value.removeprefix(_MARK))
        return name if _escaped(name) == value else value


class NameWithSlashes(Name):
    """It is also found where a script has left its slashes as they are."""

    regex = "(?s:.+?)"
    part_isolating = False
    weight = 200


def _escaped(name: str) -> str:
    return _MARK + quote(name, safe="") if _UNSAFE.search(name) else name
