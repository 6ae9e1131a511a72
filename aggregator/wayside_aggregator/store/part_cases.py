"""Keeps each case with its part.

A case is open while its part runs, on whichever car. It closes as `replaced` once the part is off
or renewed, and opens again if the part is fitted as it was. One that the desk has confirmed
stays closed, but follows its part in the same way, and owes a repair while that runs unmended.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from wayside_aggregator.store import case_changes as changes
from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.cases import close_case
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.lives import LATEST_MS, CarWheel, Lives, Stay, Track
from wayside_shared.alarms import part_name
from wayside_shared.passes import SIDES
from wayside_shared.repairs import Carrier, carrier_of, repairs_for
from wayside_shared.times import from_ms, iso, to_ms

Cause = Literal["alarm", "repair", "fitting", "withdrawal"]

_OPENS_AGAIN_FOR = timedelta(days=30)
"""A part that has run so long since its case was closed, with no new alarm, has answered that."""

# An alarm whose time is in doubt may have been raised as late as the moment that it arrived.
# One that has the very time of a change is of the old part.
_ALARMS = """
    SELECT number, rule, car, axle, side,
        iif(time_in_doubt, max(time_ms, raised_ms), time_ms) - 1 AS time_ms
    FROM alarms WHERE {} = ? AND car IS NOT NULL AND axle IS NOT NULL ORDER BY time_ms, number
"""
# A case that was confirmed before its car was known keeps the subject of its place in the train.
_CASES_AT = """
    SELECT number FROM cases
    WHERE (subject LIKE 'wheel%' OR subject LIKE 'position/%' AND finding = 'confirmed')
    AND number IN (
        SELECT case_number FROM alarms WHERE car = ?1 AND axle = ?2
            AND ifnull(alarm ->> 'per', 'axle') NOT IN ('truck', 'car', 'place')
        UNION SELECT number FROM cases WHERE moved_car = ?1 AND moved_axle = ?2
    ) AND (closed_ms IS NULL OR finding = 'confirmed' OR (?3 AND finding = 'replaced'))
"""


class _Share(NamedTuple):
    """Some of a case's alarms, and the subject of the case that they belong in.

    With no `subject` their part is off, since `off_ms`. `moved` is where it runs, if elsewhere.
    """

    subject: str | None
    alarms: list[int]
    moved: CarWheel | None = None
    off_ms: float = 0


def present_wheel(store: Store, alarm: int, now: datetime) -> CarWheel | None:
    """Where the part of the alarm with this number runs now, if it is known to run."""
    row = store.execute(_ALARMS.format("number"), (alarm,)).fetchone()
    lives = Lives(store, to_ms(now))
    return _fate(lives, row)[0] if row and lives.has_records(row["car"], row["axle"]) else None


def cases_of(store: Store, stays: Iterable[Stay], carriers: Collection[Carrier]) -> list[int]:
    """The cases with an alarm that was raised in these stays, on these parts. Newest first."""
    query = """
        SELECT case_number, rule, time_ms FROM alarms JOIN cases ON cases.number = case_number
        WHERE (car, axle) = (?, ?) AND side IS ? AND time_ms > ? AND time_ms <= ?
            AND subject LIKE 'wheel%'
    """
    rows = [row for wheel, *times in stays for row in store.execute(query, (*wheel, *times))]
    rows.sort(key=lambda row: -row["time_ms"])
    return list(dict.fromkeys(case for case, rule, _ in rows if carrier_of(rule) in carriers))


def settle_cases(
    store: Store,
    actor: Actor,
    axles: Collection[tuple[str, int]],
    cause: Cause,
    repairs_after: int = LATEST_MS,
) -> None:
    """Bring the cases of these cars and `axles` into line with where their parts are.

    A record that is dated ahead has not happened, and must not silence the wheel that still runs.
    A stop is closed only by what has just been recorded: a fitting, or a repair numbered above
    `repairs_after`. If the record came first, only a clock says that the stop is of the old part.
    """
    now_ms, closed_too = to_ms(actor.now), cause in ("fitting", "withdrawal")
    lives = Lives(store, now_ms)
    news = Lives(store, now_ms, repairs_after) if cause in ("repair", "fitting") else None
    numbers = {
        number
        for axle in axles
        if closed_too or lives.has_records(*axle)
        for (number,) in store.execute(_CASES_AT, (*axle, closed_too)).fetchall()
    }

    def due(among: Collection[int]) -> Iterator[tuple[Row, list[_Share]]]:
        for number in sorted(among):
            case = store.execute("SELECT * FROM cases WHERE number = ?", (number,)).fetchone()
            alarms = store.execute(_ALARMS.format("case_number"), (number,)).fetchall()
            if case["closed_ms"] is None or _opens_again(case, alarms, lives, cause, actor.now):
                shares = _shares(case, alarms, lives, news)
                if shares and (case["closed_ms"] or not _is_settled(case, shares)):
                    yield case, shares

    # Most are as they should be, and looking at them need hold up no writer.
    if unsettled := [case["number"] for case, _ in due(numbers)]:
        with store.writing():
            plans = list(due(unsettled))
            for case, _ in plans:  # Two wheelsets may have changed places.
                changes.change_subject(store, case["number"], f"moving/{case['number']}")
            for case, shares in plans:
                _share_out(store, actor, case, shares)
    if any(_repairs_to_note(store, numbers, lives, news)):
        query = """
            UPDATE cases SET (repair, moved_car, moved_axle, moved_side) = (?, ?, ?, ?)
            WHERE number = ?
        """
        with store.writing():
            store.execute_many(query, list(_repairs_to_note(store, numbers, lives, news)))


def _repairs_to_note(
    store: Store, numbers: Collection[int], lives: Lives, news: Lives | None
) -> Iterator[tuple[object, ...]]:
    """The `repair`, the place and the number of each case of which one has changed.

    An open case is looked at too, since its wheel may be reprofiled before the desk confirms it.
    """
    query = """
        SELECT repair, moved_car, moved_axle, moved_side, closed_ms, gravity FROM cases
        WHERE number = ? AND (closed_ms IS NULL OR finding = 'confirmed')
            AND ifnull(repair, 'recorded') = 'recorded'
    """
    for number in numbers:
        if not (case := store.execute(query, (number,)).fetchone()):
            continue
        alarms = store.execute(_ALARMS.format("case_number"), (number,)).fetchall()
        running = [(alarm, now) for alarm in alarms if (now := _unmended(lives, alarm))]
        repair, moved = case["repair"], case[1:4]
        if running:
            repair = None
            moved = (_moved_to(running) or (None,) * 3) if case["closed_ms"] else moved
        elif case["gravity"] < changes.GRAVITY["stop"] or (
            news and not all(_unmended(news, alarm) for alarm in alarms)
        ):
            repair = "recorded"
        if (repair, *moved) != case[:4]:
            yield repair, *moved, number


def _unmended(lives: Lives, alarm: Row) -> CarWheel | None:
    """Where an alarm's part runs now, unless turning it on the lathe has mended it."""
    now, tracks = _fate(lives, alarm)
    turned = "reprofile" in repairs_for(alarm["rule"]) and all(
        lives.is_reprofiled(track, alarm["time_ms"]) for track in tracks if track.now
    )
    return None if turned else now


def _fate(lives: Lives, alarm: Row) -> tuple[CarWheel | None, list[Track]]:
    """Where an alarm's part runs now. An axle's alarm stands while either of its wheels does."""
    wheels = (CarWheel(alarm["car"], alarm["axle"], s) for s in SIDES if alarm["side"] in (s, None))
    tracks = [lives.life(carrier_of(alarm["rule"]), wheel, alarm["time_ms"]) for wheel in wheels]
    now = next(filter(None, (track.now for track in tracks)), None)
    return now and (now if alarm["side"] else now._replace(side=None)), tracks


def _opens_again(case: Row, alarms: list[Row], lives: Lives, cause: Cause, now: datetime) -> bool:
    tracks = (track for alarm in alarms for track in _fate(lives, alarm)[1] if track.now)
    lately_ms = to_ms(now - _OPENS_AGAIN_FOR)
    return case["finding"] == "replaced" and any(
        cause == "withdrawal"
        or (track.serial and max(case["closed_ms"], track.stays[-1].since_ms) > lately_ms)
        for track in tracks
    )


def _shares(case: Row, alarms: list[Row], lives: Lives, news: Lives | None) -> list[_Share]:
    """The first keeps the case's number. Fittings that come late may show it to be of two parts."""
    running: defaultdict[str, list[tuple[Row, CarWheel]]] = defaultdict(list)
    off: list[tuple[Row, list[Track]]] = []
    for alarm in alarms:
        now, tracks = _fate(lives, alarm)
        if now:
            running[_subject(case, now)].append((alarm, now))
        else:
            off.append((alarm, tracks))
    shares = [
        _Share(subject, [alarm["number"] for alarm, _ in its], _moved_to(its))
        for subject, its in running.items()
    ]
    # What was renewed stays in a case that goes on. What lies in the shop may come back by itself.
    apart = [(a, tracks) for a, tracks in off if not shares or any(t.serial for t in tracks)]
    is_stop = case["gravity"] == changes.GRAVITY["stop"]
    if apart and (not is_stop or (news and not any(_fate(news, a)[0] for a, _ in apart))):
        off_ms = max(track.stays[-1].until_ms for _, tracks in apart for track in tracks)
        shares.append(_Share(None, [alarm["number"] for alarm, _ in apart], None, off_ms))
    return shares


def _subject(case: Row, now: CarWheel) -> str:
    whole = changes.wheelset_subject(now.car, now.axle)
    return whole if case["subject"].startswith("wheelset/") else changes.wheel_subject(*now)


def _moved_to(running: list[tuple[Row, CarWheel]]) -> CarWheel | None:
    moved = [now for alarm, now in running if (alarm["car"], alarm["axle"], alarm["side"]) != now]
    one_side = len({now for _, now in running}) == 1
    return (moved[0] if one_side else moved[0]._replace(side=None)) if moved else None


def _is_settled(case: Row, shares: list[_Share]) -> bool:
    moved = case["moved_car"] and (case["moved_car"], case["moved_axle"], case["moved_side"])
    return [(share.subject, share.moved) for share in shares] == [(case["subject"], moved)]


def _share_out(store: Store, actor: Actor, case: Row, shares: list[_Share]) -> None:
    first: int = case["number"]
    if case["closed_ms"] is not None:
        changes.reopen(store, first, actor.now)
        audit(store, actor, "reopened", f"case {first}", "Its part runs, and was not renewed.")
    numbers = [first, *(changes.split_case(store, first, s.alarms, actor.now) for s in shares[1:])]
    for number, share in zip(numbers, shares, strict=True):
        if number != first:
            audit(store, actor, "split", f"case {number}", f"From case {first}: another part.")
        if share.subject is None:
            note = f"Changed at {iso(from_ms(int(share.off_ms)))}."
            close_case(store, actor, number, "replaced", note)
            changes.change_subject(store, number, case["subject"])
            continue
        if share.moved and share.subject != case["subject"]:
            where = f"{share.moved.car}, {part_name(None, *share.moved[1:])}"
            audit(store, actor, "moved", f"case {number}", f"Its part is now on {where}.")
        if other := changes.open_case_number(store, share.subject):
            changes.merge_cases(store, number, other)
            changes.sum_up(store, number, actor.now)
            changes.sum_up(store, other, actor.now)
        changes.change_subject(store, number, share.subject)
        if share.moved or not other:
            query = (
                "UPDATE cases SET (moved_car, moved_axle, moved_side) = (?, ?, ?) WHERE number = ?"
            )
            store.execute(query, (*(share.moved or (None,) * 3), other or number))
