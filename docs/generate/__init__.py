"""Writes the reference from the code, into the marked parts of the manual's own pages.

The result is committed, so that the manual can be read as plain Markdown. `make docs` renews it.
"""

import re
from pathlib import Path

from docs.generate.commands import commands
from docs.generate.routes import routes
from docs.generate.settings import keys_table, rule_keys

REFERENCE = Path(__file__).parents[1] / "reference"

_PART = re.compile(r"(<!-- generated: (.+?) -->\n)(.*?)(<!-- end -->)", re.DOTALL)
_WHOLE = {"commands": commands, "routes": routes, "rule keys": rule_keys}


def outdated_pages() -> dict[Path, str]:
    """The pages that differ from what the code now gives, each with its new text."""
    pages = {page: page.read_text(encoding="utf-8") for page in REFERENCE.glob("*.md")}
    return {page: new for page, old in pages.items() if (new := _PART.sub(_renewed, old)) != old}


def _renewed(part: re.Match[str]) -> str:
    start, name, old, end = part.groups()
    text = _WHOLE[name]() if name in _WHOLE else keys_table(name, old)
    return f"{start}\n{text}\n\n{end}"
