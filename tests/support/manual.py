"""The manual's examples, as the tests that run them read them."""

import re

LIVE_TUTORIALS = ("hut", "detector")
"""They keep servers running in other terminals, so tests/system/test_tutorials.py follows them."""


def blocks(text, *languages):
    """The language and the code of each fenced block that is in one of `languages`."""
    found = re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    return [(language, code) for language, code in found if language in languages]
