"""What a scenario is: a train, what goes wrong, and the alarms that must come of it."""

from dataclasses import dataclass

from wayside_shared.passes import Side
from wayside_sim.bench.vehicles import VehicleKind

TAG_READERS = ("aei", "gs1")


@dataclass(frozen=True, slots=True)
class Vehicle:
    kind: VehicleKind
    turned: bool = False
    tagged: bool = True


@dataclass(frozen=True, slots=True)
class Defect:
    """Metric values that take the place of healthy ones."""

    axles: range
    rails: tuple[Side, ...]
    values: dict[str, float]


@dataclass(frozen=True, slots=True)
class Fault:
    """Something wrong with the site while `axles` pass. Each kind uses only some of the rest.

    `sensors` holds quantity keys, `wheel_a` or `wheel_b`. `share` is a sensor's gain, or the share
    of frames that noise damages.
    """

    kind: str
    axles: range
    sensors: tuple[str, ...] = ()
    rails: tuple[Side, ...] = ()
    share: float = 0.0


@dataclass(frozen=True, slots=True)
class Stop:
    """The train stands just after `axle` has passed, and may back up before it goes on."""

    axle: int
    seconds: float
    back_m: float


@dataclass(frozen=True, slots=True)
class Expected:
    """An alarm that must be raised. What is left out may be anything."""

    rule: str
    severity: str | None = None
    axle: int | None = None
    rail: Side | None = None
    reason: str = ""
    optional: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Scenario:
    """`in_doubt` lists the vehicles, counted from 1, that the box may leave unnamed."""

    name: str
    about: str = ""
    rules: str = "north-america"
    tags: str = "aei"
    """The driver of the tag reader, one of TAG_READERS."""
    detector: str | None = None
    """Another maker's, beside the sensor head: a key of DETECTORS."""
    limits: str = ""
    """Lines of a rule file, which change its `rules`."""
    seed: int = 1
    consist: tuple[Vehicle, ...]
    speed_kmh: float = 70.0
    increasing: bool = True
    ambient_c: float = 15.0
    braking: bool = False
    contours: bool = False
    track_circuit: bool = True
    defects: tuple[Defect, ...] = ()
    faults: tuple[Fault, ...] = ()
    stop: Stop | None = None
    expected: tuple[Expected, ...] = ()
    in_doubt: frozenset[int] = frozenset()

    @property
    def noisy(self) -> bool:
        """Whether the line is noisy for longer than one axle."""
        return any(len(fault.axles) > 1 for fault in self.faults_of("noise"))

    @property
    def rule_file(self) -> str:
        return f'base = "{self.rules}"\nname = "{self.rules}"\n{self.limits}'

    def faults_of(self, *kinds: str) -> list[Fault]:
        return [fault for fault in self.faults if fault.kind in kinds]
