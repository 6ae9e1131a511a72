"""A train while it passes: what each of the track's sensors has told of it so far."""

from dataclasses import dataclass, field, replace

from wayside_edge.events import (
    SIDES_IN_DOUBT,
    AxleCrossed,
    AxleRead,
    Entry,
    Event,
    Fault,
    GaugeRead,
    Moment,
    SelfTested,
    SensorFailed,
    TrainBegan,
    TrainDescribed,
    TrainEnded,
    TrainWaits,
)
from wayside_edge.sensors.driver import Model
from wayside_edge.trains.timing import AxleCounter
from wayside_shared.passes import MAX_AXLES, Axle, Pair, Pass
from wayside_shared.quantities import (
    BEARING_RISE,
    HEAD_QUANTITIES,
    IMPACT,
    WHEEL_TEMP,
    Quantity,
    with_declared,
)

PEAKS = (BEARING_RISE.key, WHEEL_TEMP.key, IMPACT.key)
"""What a detector that reads it at all owes for every wheel."""

TELLS_OF_A_TRAIN = TrainBegan | TrainDescribed | AxleRead | AxleCrossed
ABOUT_A_TRAIN = TELLS_OF_A_TRAIN | TrainWaits | TrainEnded | SensorFailed | SelfTested

REMEMBERED_S = 900.0
"""How long a tag or an ambient temperature waits for its train. Some detectors report late."""

PORT_BROKEN = "port_broken"

_NO_READINGS: Pair = (None, None)


def is_recent(entry: Entry, now: Moment) -> bool:
    return entry.at.run == now.run and now.steady_s - entry.at.steady_s < REMEMBERED_S


def opens_account(event: Event, model: Model) -> bool:
    """Where only defects are listed, a healthy train's report may be its last line alone."""
    return isinstance(event, TELLS_OF_A_TRAIN) or (
        isinstance(event, TrainEnded) and not model.every_axle
    )


@dataclass(slots=True)
class SensorAccount:
    """One sensor's account of the train. `lag_s` is how far the box's clock leads its own."""

    model: Model
    began: TrainBegan
    heard_at_s: float
    counter: AxleCounter
    saw_start: bool
    places: set[int] = field(default_factory=set)
    places_read: set[int] = field(default_factory=set)
    quantities: set[str] = field(default_factory=set)
    last: int = 0
    told: int = 0
    numbered: bool = True
    ended: TrainEnded | None = None
    lag_s: dict[int, float] = field(default_factory=dict)

    @property
    def recorded(self) -> bool:
        """A recording is passed on as it is: it may list any axles, and repeat any value."""
        return self.began.time_ms is not None and self.began.sensor_gap_m is None

    @property
    def axles(self) -> int | None:
        """How many axles this sensor takes the train to have."""
        said = self.ended.axles if self.ended and not self.lag_s else None
        if said is None and self.model.every_axle:
            return max(self.places, default=0)
        return said

    @property
    def complete(self) -> bool:
        model = self.model
        if self.ended is None or (
            model.begins_trains and not (self.saw_start or model.shows_lost_start)
        ):
            return False
        if self.recorded:
            return self.ended.axles in (len(self.places), self.last)
        if self.lag_s:
            return self.ended.axles == self.told
        last = max(self.places, default=0)
        if not model.every_axle:
            return self.axles is None or last <= self.axles
        return len(self.places) == self.axles == last


@dataclass(slots=True)
class Train:
    header: Pass
    timed_at: Moment | None = None
    """When the box's clock gave the header its time. None if the train brought its own."""
    accounts: dict[str, SensorAccount] = field(default_factory=dict)
    axles: dict[int, Axle] = field(default_factory=dict)
    unsided: dict[int, tuple[str, int | None]] = field(default_factory=dict)
    """By place, the car and axle from a report that does not tell which way the car faces."""
    flags: set[str] = field(default_factory=set)
    failures: dict[str, str] = field(default_factory=dict)
    """The flag for each cause that kept the site from seeing this train properly."""
    hot_spots: dict[str, tuple[GaugeRead, int]] = field(default_factory=dict)
    """Each tripped pyrometer's highest reading, and how many axles had passed by then."""

    @property
    def recorded(self) -> bool:
        return any(account.recorded for account in self.accounts.values())

    @property
    def timed(self) -> SensorAccount | None:
        """The account that has wheel-sensor times."""
        return next((account for account in self.accounts.values() if account.lag_s), None)

    @property
    def counted(self) -> int:
        """The most axles that any sensor takes it to have."""
        return max(account.axles or 0 for account in self.accounts.values())

    @property
    def lost_input(self) -> bool:
        return "frames_lost" in self.flags or PORT_BROKEN in self.flags

    @property
    def miscounted(self) -> bool:
        """Whether a report that numbers no axles may have lost a line, which shifts all behind."""
        return any(
            not account.numbered and (self.lost_input or not account.complete)
            for account in self.accounts.values()
        )

    def is_past(self, entry: Entry) -> bool:
        """Whether an event belongs to the next train."""
        account, event = self.accounts.get(entry.sensor), entry.event
        if account is None:
            return False
        if isinstance(event, TrainBegan) or account.told >= MAX_AXLES:
            return not isinstance(event, TrainEnded | SelfTested)
        if isinstance(event, AxleRead) and not account.ended:
            return self._starts_again(event, account)
        return bool(account.ended) and opens_account(event, account.model)

    def take(self, entry: Entry) -> Axle | None:
        """Add an event. Returns the axle that it was about, with all that is known of that."""
        match event := entry.event:
            case AxleRead() | AxleCrossed():
                return self._read(event, entry)
            case TrainBegan() | TrainDescribed():
                self._describe(event)
            case TrainEnded() if entry.sensor in self.accounts:
                self.accounts[entry.sensor].ended = event
            case TrainWaits():
                self.flags.add("stopped")
            case SensorFailed():
                where = {"L": " on the left rail", "R": " on the right rail"}.get(
                    event.rail or "", ""
                )
                cause = f"the {event.name} sensor{where} is {event.state}"
                self.failures[cause] = f"sensor_{event.state}"
            case SelfTested(failure=str(failure)):
                self.failures[f"{entry.sensor}: failed its self-test ({failure})"] = (
                    "self_test_failed"
                )
            case Fault(flag=str(flag)):
                self.flags.add(flag)
            case GaugeRead():
                self._gauge(event)
        return None

    def _starts_again(self, event: AxleRead, account: SensorAccount) -> bool:
        """A report may come wheel by wheel or rail by rail, so a lower number is not enough."""
        if event.train_axle not in account.places or event.train_axle == account.last:
            return False
        held = self.axles[event.train_axle].readings
        return any(
            old is not None and new is not None
            for key, pair in event.readings.items()
            for old, new in zip(held.get(key, _NO_READINGS), pair, strict=True)
        )

    def _read(self, event: AxleRead | AxleCrossed, entry: Entry) -> Axle:
        account = self.accounts[entry.sensor]
        if isinstance(event, AxleRead):
            place = event.train_axle or account.last + 1
            axle = Axle(place, event.readings)
            if event.turned is not None:
                axle = Axle(place, event.readings, event.car, event.axle, event.turned)
            elif event.car:
                self.unsided[place] = event.car, event.axle
            account.told += place not in account.places
            account.numbered &= event.train_axle is not None
            if event.sides_in_doubt:
                self.flags.add(SIDES_IN_DOUBT)
        else:
            axle = Axle(account.counter.place(event), event.readings)
            account.told += 1
            # Frames come late but never early, so the least lag is the truest.
            lag_s = entry.at.steady_s - max(event.a_us or 0, event.b_us or 0) / 1e6
            account.lag_s[entry.at.run] = min(lag_s, account.lag_s.get(entry.at.run, lag_s))
            if self.header.direction is None:
                self.header = replace(self.header, direction=account.counter.direction)
        account.last = axle.train_axle
        account.places.add(axle.train_axle)
        account.quantities.update(event.readings)
        if any(pair != _NO_READINGS for pair in event.readings.values()):
            account.places_read.add(axle.train_axle)
        if earlier := self.axles.get(axle.train_axle):
            axle = _merged(earlier, axle, with_declared(self.header.declared))
        self.axles[axle.train_axle] = axle
        return axle

    def _describe(self, event: TrainBegan | TrainDescribed) -> None:
        header = self.header
        self.header = replace(
            header,
            train=event.train or header.train,
            direction=header.direction or event.direction,
            speed_kmh=header.speed_kmh if event.speed_kmh is None else event.speed_kmh,
            ambient_c=header.ambient_c if event.ambient_c is None else event.ambient_c,
        )

    def _gauge(self, event: GaugeRead) -> None:
        if event.role == "ambient" and self.header.ambient_c is None and not self.recorded:
            self.header = replace(self.header, ambient_c=event.metric)
        highest = self.hot_spots.get(event.name)
        if event.tripped is not None and (highest is None or event.value > highest[0].value):
            self.hot_spots[event.name] = event, max(self.axles, default=1)


def _merged(earlier: Axle, later: Axle, quantities: dict[str, Quantity]) -> Axle:
    readings = dict(earlier.readings)
    for key, (left, right) in later.readings.items():
        old_left, old_right = readings.get(key, _NO_READINGS)
        # A size or a weight does not change under the train, so its first reading stands.
        quantity = None if key in HEAD_QUANTITIES and key not in PEAKS else quantities.get(key)
        readings[key] = (
            _reading_to_keep(quantity, old_left, left),
            _reading_to_keep(quantity, old_right, right),
        )
        if quantity and quantity.trips == "outside" and quantity.per != "wheel":
            # Only the limits say which end is the worse, and the axle has room for both.
            read = [value for value in (old_left, old_right, left, right) if value is not None]
            if len(read) > sum(value is not None for value in readings[key]):
                readings[key] = min(read), max(read)
    return replace(earlier if earlier.car else later, readings=readings)


def _reading_to_keep(
    worse_of: Quantity | None, old: float | None, new: float | None
) -> float | None:
    if old is None or new is None:
        return new if old is None else old
    return worse_of.worst((old, new)) if worse_of else old
