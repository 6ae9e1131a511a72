"""The crew's announcement, as text for a radio."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from wayside_edge.announcer.centre_stops import FROM_CENTRE
from wayside_edge.announcer.template import DEFECTS, Template
from wayside_shared.alarms import SEVERITIES, Alarm, Severity, side_facing
from wayside_shared.passes import SIDES_IN_DOUBT, Pass, Side
from wayside_shared.rules import RuleSet

Verdict = Literal["alarm", "stop", "defects", "not_working", "no_defects"]
"""`alarm` is the first warning, while the train still passes. The others follow its end."""

_PACES = ("too_slow", "too_fast")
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
    """`post` is the site's place in words. `rails` has local names, such as "north rail".

    The `rules` that its methods take have the labels of what the `template` has no words for.
    """

    template: Template
    railroad: str
    post: str
    rails: dict[Side, str]
    from_severity: Severity = "inspect"

    def test(self) -> Announcement:
        return self._announcement("not_working", None, [self.template.say("test")])

    def warning(self, alarm: Alarm, header: Pass, rules: RuleSet) -> Announcement:
        """`header` is what is known so far of the train that still passes."""
        sentences = [self.template.say("stop"), self._defect(alarm, header, rules)]
        return self._announcement("alarm", header.track, sentences)

    def verdict(
        self,
        passing: Pass,
        alarms: Sequence[Alarm],
        axles: int,
        rules: RuleSet,
        *,
        inspected: bool,
        correction: bool = False,
    ) -> Announcement | None:
        """Only a train that was `inspected` in full can be free of defects.

        Nothing is said of a few axles with no defect, which are more likely a trolley than a train.
        """
        say, least = self.template.say, SEVERITIES.index(self.from_severity)
        found = [
            a for a in alarms if a.rule != "integrity" and SEVERITIES.index(a.severity) >= least
        ]
        found.sort(key=lambda alarm: (alarm.severity != "stop", alarm.train_axle or 0))
        if not found and "short" in passing.flags:
            return None
        worst: dict[object, Alarm] = {}
        for alarm in found:
            worst.setdefault((self._defective_part(alarm), alarm.train_axle, alarm.rail), alarm)
        sentences = [self._defect(a, passing, rules) for a in [*worst.values()][:_MOST_DEFECTS]]
        if len(worst) > _MOST_DEFECTS:
            sentences.append(say("more_defects", number=len(worst) - _MOST_DEFECTS))
        verdict: Verdict = "defects" if found else "no_defects" if inspected else "not_working"
        if found and found[0].severity == "stop":
            verdict, sentences = "stop", [say("stop"), *sentences]
        if not (inspected and found):
            sentences += [say(pace) for pace in _PACES if pace in passing.flags]
            sentences.append(say("no_defects" if inspected else "not_working"))
        if axles:
            sentences.append(say("total_axles", number=axles))
        if "count_in_doubt" in passing.flags:
            sentences.append(say("count_in_doubt"))
        said = [*[say("correction")] * correction, *sentences, say("out")]
        return self._announcement(verdict, passing.track, said)

    def _announcement(self, verdict: Verdict, track: str | None, said: list[str]) -> Announcement:
        place = self.template.say("place", railroad=self.railroad, post=self.post, track=track)
        return Announcement(verdict, self.template.text([place, *said]), track)

    def _defect(self, alarm: Alarm, passing: Pass, rules: RuleSet) -> str:
        say, from_centre = self.template.say, alarm.rule_set == FROM_CENTRE
        # The radio speaks no word that came in the centre's request.
        last_resort = say("unnamed_defect") if from_centre else alarm.rule.replace("_", " ")
        name = self.template.defect(alarm.rule) or _label(alarm.rule, rules) or last_resort
        axle = say("axle_unknown") if from_centre else None
        if alarm.train_axle:
            axle = say("axle", number=alarm.train_axle)
        return say(
            "defect", name=name, side=alarm.rail and self._side(alarm.rail, passing), axle=axle
        )

    def _side(self, rail: Side, passing: Pass) -> str:
        """A crew's left and right are as they face the way that they travel."""
        if SIDES_IN_DOUBT in passing.flags:
            return self.template.say("side_in_doubt")
        if rail in self.rails:
            return self.rails[rail]
        side = side_facing(rail, passing.direction)
        of = "side" if side else "rail"
        return self.template.say(f"left_{of}" if (side or rail) == "L" else f"right_{of}")

    def _defective_part(self, alarm: Alarm) -> str:
        """Several rules may find one defect, of which the crew needs to hear once."""
        if alarm.rule in DEFECTS and alarm.rule.startswith("bearing_"):
            return "bearing"
        return self.template.defect(alarm.rule) or alarm.rule


def _label(rule: str, rules: RuleSet) -> str:
    """The words for the quantity that a rule judges. Empty if there is none."""
    judged = (quantity for quantity in rules.quantities.values() if quantity.rule_name == rule)
    return next((quantity.defect or quantity.label for quantity in judged), "")
