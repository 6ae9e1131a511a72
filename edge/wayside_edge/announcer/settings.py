"""The [announcer] table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import get_args

from wayside_edge.announcer.commands import PLACEHOLDER, Command
from wayside_edge.announcer.template import Template, read_template, words
from wayside_edge.announcer.wording import Verdict, Wording
from wayside_shared.alarms import SEVERITIES
from wayside_shared.errors import suggestion
from wayside_shared.passes import Side
from wayside_shared.settings import Section

_VERDICTS: tuple[str, ...] = get_args(Verdict)
_RAIL_KEYS: dict[Side, str] = {"L": "left_rail", "R": "right_rail"}


@dataclass(frozen=True, slots=True)
class AnnouncerSettings:
    wording: Wording
    commands: tuple[Command, ...]
    in_range_s: float
    """How long after its end a train can still hear the site's radio."""
    centre_stops: bool


def read_announcer(
    section: Section, post_key: str, post: float, read: Callable[[str], bytes]
) -> AnnouncerSettings:
    """The site stands at `post`, a "milepost" or "km_post". `read` gives a named file's bytes."""
    file = section.text("template", None)
    template = Template() if file is None else read_template(read(file), file)
    severities = {str(severity): severity for severity in SEVERITIES}
    wording = Wording(
        template=template,
        railroad=words(section, "railroad", "Wayside"),
        post=template.say(post_key, number=template.number(post)),
        rails={rail: name for rail, key in _RAIL_KEYS.items() if (name := words(section, key, ""))},
        from_severity=severities[section.text("from_severity", "inspect", choices=severities)],
    )
    tables = enumerate(section.sections("commands"), 1)
    commands = tuple(_command(table, f"announcer {number}") for number, table in tables)
    in_range_s = section.number("in_range_s", 300.0, low=1)
    centre_stops = section.flag("centre_stops", True)
    section.finish()
    return AnnouncerSettings(wording, commands, in_range_s, centre_stops)


def _command(section: Section, name: str) -> Command:
    arguments = tuple(str(argument) for argument in section.items("run"))
    verdicts = [str(verdict) for verdict in section.items("on")] or _VERDICTS
    timeout_s = section.number("timeout_s", 60.0, low=0.1)
    section.finish()
    if not arguments:
        raise section.error("run", 'give the program and its arguments: ["espeak", "{text}"]')
    if PLACEHOLDER.search(arguments[0]):
        raise section.error("run", "the program's own name may hold no placeholder")
    for verdict in verdicts:
        if verdict not in _VERDICTS:
            raise section.error("on", f"{verdict!r} is unknown; {suggestion(verdict, _VERDICTS)}")
    return Command(name, arguments, frozenset(verdicts), timeout_s)
