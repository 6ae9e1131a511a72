"""What the head reports about a train."""

from .frames import decimal, text
from .link import Link

_POINTS_PER_PART = 32
_MAX_PARTS = 16


def train_began(link: Link, labels: dict[str, str], figures: dict[str, int]) -> None:
    link.send("BEGIN", _labels(labels) + _figures(figures))


def axle_read(
    link: Link,
    train_axle: int,
    labels: dict[str, str],
    readings: dict[str, tuple[int | None, int | None]],
) -> None:
    """`readings` has the left and the right rail's value for each quantity."""
    fields = ["n={}".format(train_axle)] + _labels(labels)
    for key in sorted(readings):
        left, right = readings[key]
        if left is not None or right is not None:
            fields.append("{}={}/{}".format(key, decimal(left), decimal(right)))
    link.send("AXLE", fields)


def contour_read(link: Link, crossing: int, rail: str, points: list[tuple[int, int]]) -> None:
    """Send a contour in parts. One with too many points is thinned evenly."""
    most = _POINTS_PER_PART * _MAX_PARTS
    if len(points) > most:
        points = [points[i * (len(points) - 1) // (most - 1)] for i in range(most)]
    parts = (len(points) + _POINTS_PER_PART - 1) // _POINTS_PER_PART
    for part in range(parts):
        piece = points[part * _POINTS_PER_PART : (part + 1) * _POINTS_PER_PART]
        fields = [
            "n={}".format(crossing),
            "rail=" + rail,
            "part={}".format(part + 1),
            "parts={}".format(parts),
            "points=" + ";".join(decimal(x) + "/" + decimal(y) for x, y in piece),
        ]
        link.send("CONTOUR", fields)


def sensor_changed(link: Link, name: str, rail: str, state: str) -> None:
    link.send("SENSOR", ["name=" + name] + (["rail=" + rail] if rail else []) + ["state=" + state])


def tested(link: Link, passed: bool, rises: list[int | None], cause: str) -> None:
    """`rises` are the scanners' readings of the target, and `cause` any other reason to fail."""
    fields = ["passed={}".format(int(passed))]
    if cause:
        fields.append("cause=" + text(cause))
    if rises:
        fields.append("bearing_rise_c=" + "/".join(decimal(rise) for rise in rises))
    link.send("TEST", fields)


def train_waits(link: Link) -> None:
    link.send("WAIT", [])


def train_ended(link: Link, axles: int) -> None:
    link.send("END", ["axles={}".format(axles)])


# MicroPython's dicts keep no order, so fields are sorted to give the same bytes everywhere.
def _labels(labels: dict[str, str]) -> list[str]:
    return ["{}={}".format(key, text(labels[key])) for key in sorted(labels)]


def _figures(figures: dict[str, int]) -> list[str]:
    return ["{}={}".format(key, decimal(figures[key])) for key in sorted(figures)]
