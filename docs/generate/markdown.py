"""Puts the code's own sentences into Markdown."""

import re
from collections.abc import Iterable, Sequence


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def prose(text: str) -> str:
    """On one line. Outside backticks, flags become code, and Markdown's marks are escaped."""
    pieces = " ".join(text.split()).split("`")
    for place, piece in list(enumerate(pieces))[::2]:
        escaped = re.sub(r"[*|\[\]]", r"\\\g<0>", piece).replace("<", "&lt;")
        pieces[place] = re.sub(r"(?<![\w-])--[a-z][\w-]*", r"`\g<0>`", escaped)
    return "`".join(pieces)


def code_list(names: Iterable[object], joint: str = ", ") -> str:
    return joint.join(f"`{name}`" for name in names)
