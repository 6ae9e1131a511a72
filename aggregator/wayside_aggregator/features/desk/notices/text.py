"""What a notice says, and how it is made to fit its target. It does no I/O."""

from collections.abc import Sequence
from dataclasses import dataclass

from wayside_aggregator.features.desk.cases.crew_words import CrewWords, words_for
from wayside_aggregator.store.crews import Crew
from wayside_shared.alarms import Alarm
from wayside_shared.times import iso

# Chat services read <...> as a link or a call to everybody, and @name as a mention.
_AS_TEXT = str.maketrans({"<": "‹", ">": "›", "@": "@\u200b", "[": "(", "]": ")"})

_CREW = {
    "told": "Crew told",
    "owed": "Crew not told yet: the box is announcing it",
    "not_told": "Crew NOT told: call them",
    "unknown": "Crew not known to be told: call them",
}


@dataclass(frozen=True, slots=True)
class Item:
    """One alarm in a message, and its rule's `title` in the railway's words.

    `crew` is None unless it is a stop. `link` leads to the page.
    """

    alarm: Alarm
    title: str
    crew: Crew | None
    link: str
    unacknowledged: bool = False
    moved_on_past: str | None = None
    """The site that its train has passed since."""
    where: CrewWords | None = None

    @property
    def headline(self) -> str:
        alarm = self.alarm
        wheel = f", {alarm.car} {alarm.part}" if alarm.car else ""
        marks = "SIMULATED " * alarm.simulated + "NOT ACKNOWLEDGED " * self.unacknowledged
        marks += "TRAIN MOVED ON " * bool(self.moved_on_past)
        marks += "CREW NOT TOLD " * (self.crew is not None and self.crew.state == "not_told")
        return _as_text(f"{marks}{alarm.severity.upper()}: {self.title} at {alarm.site}{wheel}")

    @property
    def lines(self) -> list[str]:
        """What matters most comes first, since a small target loses the end."""
        alarm, lines = self.alarm, [self.headline]
        if alarm.train_axle:
            where = self.where or words_for(alarm, alarm.track, alarm.direction)
            lines.append(_as_text(f"Train {alarm.train}, {where.short}."))
        if self.moved_on_past:
            lines.append(_as_text(f"It has passed {self.moved_on_past} with the stop still open."))
        if crew := self.crew:
            when = f" at {iso(crew.told_at.replace(microsecond=0))}" if crew.told_at else ""
            lines.append(f"{_CREW[crew.state]}{when}.")
        # The rule's key is for mail filters and programs.
        return [*lines, self.link, iso(alarm.time), _as_text(f"{alarm.reason} ({alarm.rule})")]


@dataclass(frozen=True, slots=True)
class NoticeText:
    """It holds the first `items` of those that it was made from."""

    title: str
    body: str
    items: int


def text_of(items: Sequence[Item], most_characters: int, most_lines: int = 0) -> NoticeText:
    """As many whole `items` as fit in the body, or else the start of the first.

    A target that limits its lines to `most_lines` gets one item to a line.
    """
    within, between = (" ", "\n") if most_lines else ("\n", "\n\n")
    first, *others = (within.join(item.lines) for item in items[: most_lines or None])
    body, count = _cut(first, most_characters), 1
    for text in others:
        if len(body) + len(between) + len(text) > most_characters:
            break
        body, count = body + between + text, count + 1
    return NoticeText(items[0].headline + f" (and {count - 1} more)" * (count > 1), body, count)


def old_news_text(
    items: Sequence[Item], link: str, most_characters: int, most_lines: int = 0
) -> NoticeText:
    """One message for all of these recalled stops, which lists as many as fit, the newest first."""
    stops = "1 stop" if len(items) == 1 else f"{len(items):,} stops"
    title = "SIMULATED " * all(item.alarm.simulated for item in items)
    title += f"OLD NEWS: {stops} recalled from the boxes"
    body = f"{title}, after the centre lost its records. No crew is told of these now. {link}"
    newest = sorted(items, key=lambda item: item.alarm.time, reverse=True)
    for count, item in enumerate(newest):
        crew = "crew told" if item.alarm.crew == "told" else "crew not known to be told"
        line = f"{iso(item.alarm.time.replace(microsecond=0))} {item.headline}; {crew}. {item.link}"
        rest = f"\nAnd {len(items) - count:,} more."
        if len(body) + len(line) + len(rest) >= most_characters or 0 < most_lines <= count + 2:
            body += rest if count else ""
            break
        body += f"\n{line}"
    return NoticeText(title, _cut(body, most_characters), len(items))


def _cut(text: str, most_characters: int) -> str:
    return text if len(text) <= most_characters else text[: most_characters - 3] + "..."


def _as_text(text: str) -> str:
    return " ".join(text.translate(_AS_TEXT).split())
