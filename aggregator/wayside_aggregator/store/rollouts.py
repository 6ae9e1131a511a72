"""Which rule set each box should run. It is the newest push to it that is not rolled back."""

import json
import tomllib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.quantities import clashes
from wayside_aggregator.store.sites import Site, known_site
from wayside_shared.errors import InputError, suggestion
from wayside_shared.pushes import RulePush
from wayside_shared.rules import SHIPPED, RuleSet, read_rule_set, shipped_rule_set
from wayside_shared.times import from_ms, to_ms

State = Literal["pending", "waiting", "running", "refused"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Push:
    """`sites` is None for a push to all boxes, which also reaches those that come later."""

    number: int
    label: str
    time: datetime
    user: str
    sites: list[str] | None
    undone_at: list[str]
    undone: bool
    message: RulePush

    def covers(self, site: str) -> bool:
        return self.sites is None or site in self.sites

    def holds_at(self, site: str) -> bool:
        return self.covers(site) and not self.undone and site not in self.undone_at


@dataclass(frozen=True, slots=True, kw_only=True)
class Rollout:
    """How far a box is from the rule set that it should run.

    `wanted` is null once every push to it is rolled back: then its own settings rule. `state` is
    `pending` until the box has the push, and `waiting` until it is between trains.
    """

    wanted: str | None
    running: str | None
    state: State
    refusal: str | None


def push(store: Store, actor: Actor, toml: str, rules: RuleSet, sites: Collection[str]) -> int:
    """With no `sites`, to all. Returns the push's number."""
    with store.writing():
        for site in sites:
            if known_site(store, site).standing == "revoked":
                raise InputError(f"site {site!r} is revoked")
        for cause in clashes(store, rules.declared).values():
            raise InputError(cause)
        _keep_rule_set(store, toml, rules)
        listed = json.dumps(sorted(set(sites))) if sites else None
        query = "INSERT INTO rule_pushes (label, time_ms, user, sites) VALUES (?, ?, ?, ?)"
        number = store.execute(query, (rules.label, to_ms(actor.now), actor.name, listed)).lastrowid
        _audit(store, actor, "pushed rules", sites, f"{rules.label}, as push {number}")
    return int(number or 0)


def roll_back_last(store: Store, actor: Actor) -> Push:
    """Undo the newest push that still holds anywhere."""
    with store.writing():
        last = next((each for each in all_pushes(store) if not each.undone), None)
        if last is None:
            raise InputError("there is no push to roll back")
        store.execute("UPDATE rule_pushes SET undone = 1 WHERE number = ?", (last.number,))
        sites = [site for site in last.sites or () if last.holds_at(site)]
        _audit(store, actor, "rolled back rules", sites, f"{last.label}, push {last.number}")
    return last


def roll_back_at(store: Store, actor: Actor, site: str) -> Push:
    """Undo the newest push at one site alone."""
    with store.writing():
        known_site(store, site)
        last = in_force(all_pushes(store), site)
        if last is None:
            raise InputError(f"there is no push to roll back at site {site!r}")
        undone_at = sorted([*last.undone_at, site])
        query = "UPDATE rule_pushes SET undone_at = ?, undone = ? WHERE number = ?"
        store.execute(query, (json.dumps(undone_at), undone_at == last.sites, last.number))
        _audit(store, actor, "rolled back rules", [site], f"{last.label}, push {last.number}")
    return last


def all_pushes(store: Store) -> list[Push]:
    """Newest first."""
    query = "SELECT * FROM rule_pushes JOIN rule_sets USING (label) ORDER BY number DESC"
    return [
        Push(
            number=row["number"],
            label=row["label"],
            time=from_ms(row["time_ms"]),
            user=row["user"],
            sites=json.loads(row["sites"] or "null"),
            undone_at=json.loads(row["undone_at"]),
            undone=bool(row["undone"]),
            message=RulePush(toml=row["toml"]),
        )
        for row in store.execute(query)
    ]


def pushed_files(store: Store) -> dict[str, str]:
    """The rule file of each set that was ever pushed, by its label."""
    return dict(store.execute("SELECT label, toml FROM rule_sets").fetchall())


def rule_set_toml(store: Store, label: str) -> str:
    known = pushed_files(store)
    if label not in known:
        hint = suggestion(label, known) if known else "none has been"
        raise InputError(f"no rule set {label!r} was pushed; {hint}")
    return known[label]


def message_for(pushes: Sequence[Push], site: Site) -> RulePush | None:
    """None for a box that nothing was ever pushed to, which is left as it is."""
    if not site.is_box or not any(each.covers(site.id) for each in pushes):
        return None
    last = in_force(pushes, site.id)
    return last.message if last else RulePush()


def rollout_at(pushes: Sequence[Push], site: Site) -> Rollout | None:
    if (message := message_for(pushes, site)) is None:
        return None
    last, answer = in_force(pushes, site.id), site.status and site.status.push
    answer = answer if answer and answer.id == message.id else None
    return Rollout(
        wanted=last.label if last else None,
        running=site.status.rule_set if site.status else None,
        state=answer.state if answer else "pending",
        refusal=answer.cause if answer else None,
    )


def in_force(pushes: Sequence[Push], site: str) -> Push | None:
    return next((each for each in pushes if each.holds_at(site)), None)


def _keep_rule_set(store: Store, toml: str, rules: RuleSet) -> None:
    """A file may be pushed again, with other comments, but never with other limits."""
    kept = store.value("SELECT toml FROM rule_sets WHERE label = ?", (rules.label,))
    namesakes = [shipped_rule_set(name) for name in SHIPPED]
    if kept and tomllib.loads(kept) != tomllib.loads(toml):
        namesakes.append(read_rule_set(kept.encode(), rules.label))
    if any(other.label == rules.label and other != rules for other in namesakes):
        raise InputError(
            f"{rules.label!r} already stands for other limits; give this set a new version"
        )
    store.execute("INSERT OR IGNORE INTO rule_sets VALUES (?, ?)", (rules.label, toml))


def _audit(store: Store, actor: Actor, action: str, sites: Collection[str], detail: str) -> None:
    for subject in [f"site {site}" for site in sorted(set(sites))] or ["all sites"]:
        audit(store, actor, action, subject, detail)
