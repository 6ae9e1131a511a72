"""What the firmware needs of its hardware. The Pico and the virtual board each provide it."""

from .channels import RANK
from .queues import EdgeQueue, SampleQueue

WIRING = {
    "bearing_rise_c": (0, 1),
    "wheel_temp_c": (2, 3),
    "static_load_kn": (4, 5),
    "flange_height_mm": (8, 9),
    "flange_thickness_mm": (10, 11),
    "qr_mm": (12, 13),
    "rim_thickness_mm": (14, 15),
    "hollow_mm": (16, 17),
    "pad_thickness_mm": (18, 19),
}
"""The converter input of each quantity's left and right sensor."""

FOLLOWED = ("bearing_rise_c", "wheel_temp_c", "static_load_kn")
"""These are sampled while the wheel passes. A gauge holds its last figure, and is read after."""

AMBIENT_INPUT = 6
SENSOR_GAP_MM = 200


class Board:
    """`fitted` names the quantities of WIRING that this site has sensors for.

    When a wheel sensor comes on, a board breaks off whatever it is doing and takes the target away.
    It then fills `edges`, and `samples` with a row of the `followed` inputs every SAMPLE_US, until
    the sensors that came on are off again or `samples` is full. If a wheel has then left, it reads
    the inputs in `gauged`, and keeps their counts with the last edge.

    `unfit` is the reason, if there is one, why this board cannot be trusted to do so.
    """

    def __init__(self, fitted: list[str]) -> None:
        self.fitted = fitted
        self.followed = [address for key in FOLLOWED if key in fitted for address in WIRING[key]]
        gauges = [key for key in sorted(fitted) if key not in FOLLOWED]
        self.gauged = [address for key in gauges for address in WIRING[key] for _ in range(RANK)]
        self.edges = EdgeQueue(len(self.gauged))
        self.samples = SampleQueue(len(self.followed))
        self.unfit = ""

    def sample(self) -> None:
        """Add one row to `samples` now."""
        raise NotImplementedError

    def read(self, address: int) -> int:
        """The converter input at `address`, in counts."""
        raise NotImplementedError

    def show_target(self, shown: bool) -> None:
        """Swing the heated target in front of the bearing scanners, or away."""
        raise NotImplementedError

    def presence(self) -> bool | None:
        """Whether the track circuit is occupied. None where there is none."""
        return None

    def contour(self, rail: str) -> list[tuple[int, int]]:
        """The scaled points of the wheel that passed last, where a profile scanner is fitted."""
        return []
