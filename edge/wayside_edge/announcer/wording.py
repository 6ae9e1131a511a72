"""The crew's announcement, as text for a radio."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from wayside_edge.announcer.centre_stops import FROM_CENTRE
from wayside_edge.events import DECREASING, INCREASING, SIDES_IN_DOUBT
from wayside_shared.alarms import SEVERITIES, Alarm, Severity
from wayside_shared.passes import Pass, Side, other_side

Verdict = Literal["alarm", "stop", "defects", "not_working", "no_defects"]
"""`alarm` is the first warning, while the train still passes. The others follow its end."""

_DEFECTS = {
    "bearing_absolute": "hot bearing",
    "bearing_differential": "hot bearing",
    "hot_wheel": "hot wheel",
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
    "flange_height": "high flange",
    "flange_thickness": "thin flange",
    "qr": "sharp flange",
    "rim_thickness": "thin rim",
    "hollow": "hollow tread",
    "pad_thickness": "thin brake shoe",
}
_PACES = ("slow", "fast")
_MOST_DEFECTS = 8
"""More would hold the radio channel for minutes."""


@dataclass(frozen=True, slots=True)
class Announcement:
    verdict: Verdict
    text: str
    track: str | None = None

    @property
    def urgent(self) -> bool:
        return self.verdict in ("alarm", "stop")


@dataclass(frozen=True, slots=True)
class Wording:
    """`place` is the railroad and milepost. `rails` has local names, such as "north rail"."""

    place: str
    rails: dict[Side, str]
    from_severity: Severity = "inspect"

    def warning(self, alarm: Alarm, header: Pass) -> Announcement:
        """`header` is what is known so far of the train that still passes."""
        sentences = ["stop your train", self._defect(alarm, header)]
        return self._announcement("alarm", header.track, sentences)

    def verdict(
        self,
        passing: Pass,
        alarms: Sequence[Alarm],
        axles: int,
        *,
        inspected: bool,
        correction: bool = False,
    ) -> Announcement | None:
        """Only a train that was `inspected` in full can be free of defects.

        Nothing is said of a few axles with no defect, which are more likely a trolley than a train.
        """
        least = SEVERITIES.index(self.from_severity)
        found = [
            a for a in alarms if a.rule != "integrity" and SEVERITIES.index(a.severity) >= least
        ]
        found.sort(key=lambda alarm: (alarm.severity != "stop", alarm.train_axle or 0))
        if not found and "short" in passing.flags:
            return None
        worst: dict[object, Alarm] = {}
        for alarm in found:
            worst.setdefault((_defective_part(alarm), alarm.train_axle, alarm.rail), alarm)
        defects = [self._defect(alarm, passing) for alarm in worst.values()]
        sentences = defects[:_MOST_DEFECTS]
        if len(defects) > _MOST_DEFECTS:
            sentences.append(f"{len(defects) - _MOST_DEFECTS} more: inspect the whole train")
        verdict: Verdict = "defects" if found else "no_defects" if inspected else "not_working"
        if found and found[0].severity == "stop":
            verdict, sentences = "stop", ["stop your train", *sentences]
        if not (inspected and found):
            pace = [f"train too {word}" for word in _PACES if f"too_{word}" in passing.flags]
            sentences += [*pace, "no defects" if inspected else "detector not working"]
        if axles:
            sentences.append(f"total axles {axles}")
        if "count_in_doubt" in passing.flags:
            sentences.append("axle count in doubt")
        said = [*["correction"] * correction, *sentences, "detector out"]
        return self._announcement(verdict, passing.track, said)

    def _announcement(self, verdict: Verdict, track: str | None, said: list[str]) -> Announcement:
        place = f"{self.place}, track {track}" if track else self.place
        text = " ".join(f"{s[0].upper()}{s[1:]}." for s in (place, *said))
        return Announcement(verdict, text, track)

    def _defect(self, alarm: Alarm, passing: Pass) -> str:
        # The radio speaks no word that came over the link.
        name = "defect" if alarm.rule_set == FROM_CENTRE else alarm.rule.replace("_", " ")
        parts = [_DEFECTS.get(alarm.rule, name)]
        if alarm.rail and SIDES_IN_DOUBT in passing.flags:
            parts.append("side in doubt")
        elif alarm.rail:
            parts.append(self._side(alarm.rail, passing.direction))
        if alarm.train_axle:
            parts.append(f"axle {alarm.train_axle}")
        elif alarm.rule_set == FROM_CENTRE:
            parts.append("axle unknown")
        return ", ".join(parts)

    def _side(self, rail: Side, direction: str | None) -> str:
        """A crew's left and right are as they face the way that they travel."""
        if rail in self.rails:
            return self.rails[rail]
        side = other_side(rail) if direction == DECREASING else rail
        word = "left" if side == "L" else "right"
        return f"{word} side" if direction in (INCREASING, DECREASING) else f"{word} rail"


def _defective_part(alarm: Alarm) -> str:
    """Several rules may find one defect, of which the crew needs to hear once."""
    return "bearing" if alarm.rule.startswith("bearing_") else _DEFECTS.get(alarm.rule, alarm.rule)
