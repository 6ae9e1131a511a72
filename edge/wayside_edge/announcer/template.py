"""The words of an announcement, in any language.

A template holds phrases and no code. `{name}` stands for a value, and a part in [brackets] is left
out when its value is not known. Which phrases are spoken, and in what order, is not its to say, so
no template can leave out a stop.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from wayside_shared.quantities import QUANTITIES
from wayside_shared.settings import Section, parse_toml

PHRASES = {
    "place": "{railroad} detector, {post}[, track {track}]",
    "milepost": "milepost {number}",
    "km_post": "kilometre {number}",
    "correction": "correction",
    "stop": "stop your train",
    "defect": "{name}[, {side}][, {axle}]",
    "unnamed_defect": "defect",
    "left_side": "left side",
    "right_side": "right side",
    "left_rail": "left rail",
    "right_rail": "right rail",
    "side_in_doubt": "side in doubt",
    "axle": "axle {number}",
    "axle_unknown": "axle unknown",
    "more_defects": "{number} more: inspect the whole train",
    "too_slow": "train too slow",
    "too_fast": "train too fast",
    "no_defects": "no defects",
    "not_working": "detector not working",
    "total_axles": "total axles {number}",
    "count_in_doubt": "axle count in doubt",
    "out": "detector out",
    "test": "this is a test",
}
DEFECTS = {
    "bearing_absolute": "hot bearing",
    "bearing_differential": "hot bearing",
    "hot_wheel": "hot wheel",
    "cold_wheel": "cold wheel",
    "wheel_impact": "wheel impact",
    "bearing_outlier": "warm bearing",
    "bearing_anomaly": "warm bearing",
    "bearing_trend": "overheating bearing",
    "dragging_brake": "dragging brake",
    "impact_trend": "wheel impact",
    "wheelset_evidence": "damaged wheel or bearing",
    "hot_spot": "hot spot, axle unknown",
    "dynamic_load": "wheel impact",
    "impact_ratio": "wheel impact",
    "load_imbalance": "unbalanced load",
    "end_imbalance": "unbalanced load",
    "diameter_difference": "mismatched wheels",
    "lateral_ratio": "side force",
    **{quantity.rule_name: quantity.defect for quantity in QUANTITIES.values() if quantity.defect},
}
"""By rule. One that is not here is called as its rule set declares."""

_VALUE = re.compile(r"\{(\w+)\}")
_OPTIONAL_PART = re.compile(r"\[([^\[\]]*)\]")
_LONGEST_PHRASE = 120
"""A whole announcement must fit a radio's turn, a command's argument and a heartbeat."""
_VERDICTS = ("stop", "no_defects", "not_working")


@dataclass(frozen=True, slots=True)
class Template:
    """What a site says in place of the English in PHRASES and DEFECTS."""

    phrases: Mapping[str, str] = field(default_factory=dict)
    defects: Mapping[str, str] = field(default_factory=dict)
    decimal_mark: str = "."
    full_stop: str = "."

    @property
    def left_in_english(self) -> list[str]:
        return [
            *(key for key in PHRASES if key not in self.phrases),
            *(rule for rule in DEFECTS if rule not in self.defects),
        ]

    def say(self, key: str, **values: object) -> str:
        """The phrase with its values, of which None is not known. They are never read as names."""

        def if_known(part: re.Match[str]) -> str:
            return "" if any(values[name] is None for name in _VALUE.findall(part[1])) else part[1]

        phrase = _OPTIONAL_PART.sub(if_known, self.phrases.get(key, PHRASES[key]))
        return _VALUE.sub(lambda name: str(values[name[1]]), phrase).strip()

    def defect(self, rule: str) -> str | None:
        return self.defects.get(rule) or DEFECTS.get(rule)

    def number(self, value: float) -> str:
        return f"{value:g}".replace(".", self.decimal_mark)

    def text(self, sentences: list[str]) -> str:
        return " ".join(f"{s[:1].upper()}{s[1:]}{self.full_stop}" for s in sentences)


def read_template(data: bytes, source: str) -> Template:
    """`data` is a TOML file's bytes, and `source` its name. A fault is refused here, at start."""
    section = Section(parse_toml(data, source), source)
    phrases, defects = section.section("phrases"), section.section("defects")
    template = Template(
        {key: _phrase(phrases, key, english) for key, english in PHRASES.items() if key in phrases},
        {rule: _phrase(defects, rule, "words") for rule in defects.keys()},  # noqa: SIM118
        decimal_mark=words(section, "decimal_mark", "."),
        full_stop=words(section, "full_stop", "."),
    )
    section.finish()
    phrases.finish()
    if not (template.phrases or template.defects):
        raise section.error("phrases", "the template holds no words")
    openings = [template.say("place", railroad="A", post="1", track=track) for track in ("1", None)]
    if any(opening.startswith("-") for opening in openings):
        raise phrases.error("place", "a speech program would take a leading - for an option")
    for keys in (_VERDICTS, ("left_side", "right_side"), ("left_rail", "right_rail")):
        heard = [template.say(key).casefold() for key in keys]
        if alike := [key for key, said in zip(keys, heard, strict=True) if heard.count(said) > 1]:
            raise phrases.error(alike[0], f"a crew could not tell it from {alike[1]}")
    return template


def words(section: Section, key: str, default: str) -> str:
    """A setting that will be spoken. A command cannot be given a NUL, and would say nothing."""
    text = section.text(key, default)
    if len(text) > _LONGEST_PHRASE or re.search(r"[\x00-\x1f\x7f-\x9f]", text):
        raise section.error(key, f"must be one line of at most {_LONGEST_PHRASE} characters")
    return text


def _phrase(section: Section, key: str, english: str) -> str:
    """It must have just the values that the English has, so a crew is told all the same things."""
    phrase = words(section, key, "")
    always, expected = _OPTIONAL_PART.sub("", phrase), _OPTIONAL_PART.sub("", english)
    optional = [_VALUE.findall(part) for part in _OPTIONAL_PART.findall(phrase)]
    if (
        set(_VALUE.findall(always)) != set(_VALUE.findall(expected))
        or set(_VALUE.findall(phrase)) != set(_VALUE.findall(english))
        or any(len(set(names)) != 1 or f"{{{names[0]}}}" in always for names in optional)
        or re.search(r"[{}\[\]]", _VALUE.sub("", _OPTIONAL_PART.sub(r"\1", phrase)))
    ):
        has_values = _VALUE.search(english)
        rule = f"the values and brackets of {english!r}" if has_values else "no {value} or bracket"
        raise section.error(key, f"{phrase!r} must have {rule}")
    if not any(character.isalnum() for character in always):
        raise section.error(key, f"{phrase!r} has no word to speak")
    return phrase
