"""A source tree of Wayside: this one, or a release's."""

import re

from tests.support.machine import REPOSITORY


def package_folders(root=REPOSITORY):
    return [root / name for name in ("shared", "edge", "aggregator", "firmware_sim")]


def public_names(root=REPOSITORY):
    """By module, as docs/python.md lists them."""
    text = (root / "docs/python.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \[`(\S+)`\]\S+ \|(.*)", text, re.MULTILINE)
    return {module: set(re.findall(r"`(\w+)`", names)) for module, names in rows}
