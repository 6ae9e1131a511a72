"""The one file that takes a box's identity and settings from the centre to the hut."""

import json
from dataclasses import dataclass, field

from wayside_shared.addresses import BrokerAddress, broker_address
from wayside_shared.messages import check_line, check_site_id
from wayside_shared.settings import Section, parse_toml

_POSITION_KEYS = ("milepost", "km_post")


@dataclass(frozen=True, slots=True, kw_only=True)
class Bundle:
    """`identity` is the box's private key and certificate, and `authority` the centre's, as PEM."""

    site: str
    broker: BrokerAddress
    position: dict[str, float]
    line: str | None = None
    authority: str
    identity: str = field(repr=False)

    @property
    def settings(self) -> dict[str, str | float]:
        line = {"line": self.line} if self.line else {}
        return {"site": self.site, **line, **self.position, "broker": str(self.broker)}

    def to_toml(self) -> str:
        return (
            "# This holds a box's private key. Install it with `wayside-edge install`, "
            "then delete it.\n"
            f"{toml_lines(self.settings)}"
            f"authority = '''\n{self.authority}'''\n"
            f"identity = '''\n{self.identity}'''\n"
        )


def read_bundle(data: bytes, source: str) -> Bundle:
    """Keys that a later version may add are passed over."""
    section = Section(parse_toml(data, source), source)
    if "identity" not in section:
        raise section.error("identity", "missing; is this a bundle from `wayside site add`?")
    return Bundle(
        site=check_site_id(section.text("site")),
        broker=broker_address(section.text("broker")),
        position={key: section.number(key) for key in _POSITION_KEYS if key in section},
        line=check_line(section.text("line")) if "line" in section else None,
        authority=section.text("authority"),
        identity=section.text("identity"),
    )


def toml_lines(values: dict[str, str | float]) -> str:
    """JSON writes printable text and finite numbers as TOML does."""
    return "".join(f"{key} = {json.dumps(v, ensure_ascii=False)}\n" for key, v in values.items())
