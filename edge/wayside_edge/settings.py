"""A box's settings: flags first, then WAYSIDE_* variables, then the TOML file."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wayside_edge.announcer.settings import AnnouncerSettings, read_announcer
from wayside_edge.health import IntegrityLimits, read_limits
from wayside_edge.sensors.driver import Model
from wayside_edge.sensors.drivers import DRIVERS, read_model
from wayside_edge.sensors.wiring import MODBUS_TCP, Folder, SerialLine, read_line, read_wiring
from wayside_shared.addresses import BrokerAddress, broker_address
from wayside_shared.errors import InputError
from wayside_shared.messages import check_line, check_site_id
from wayside_shared.rules import SHIPPED, RuleSet, read_rule_set, shipped_rule_set
from wayside_shared.settings import Section, parse_toml
from wayside_shared.units import DECIMALS, DISTANCE

POSITION_KEYS = {"milepost", "km_post"}
"""Two ways to give one setting: either overrides both."""

_REQUIRED = ("site", "serial", "broker", "state")
_LONGEST_NAME = 40
_OWN_PARTS = re.compile(r"disk|delivery|announcer \d+")
"""The heartbeat lists these among the sensors."""


@dataclass(frozen=True, slots=True)
class Sensor:
    """`track` is empty on a site with one track, and for a gauge that serves every track."""

    name: str
    driver: str
    line: SerialLine | Folder
    track: str
    model: Model

    def serves(self, track: str) -> bool:
        return self.track in (track, "")


@dataclass(frozen=True, slots=True)
class Credentials:
    """`identity` holds the box's key and certificate, and `authority` the one that it trusts.

    A box that logs in with a password needs neither. It then trusts the machine's authorities.
    """

    identity: Path | None
    authority: Path | None


@dataclass(frozen=True, slots=True, kw_only=True)
class BoxSettings:
    site: str
    line: str | None = None
    km_post: float
    broker: BrokerAddress
    credentials: Credentials | None
    state: Path
    rules: RuleSet
    accept_pushed_rules: bool
    sensors: tuple[Sensor, ...]
    limits: IntegrityLimits
    announcer: AnnouncerSettings
    join_s: float
    heartbeat_s: float
    outbox_bytes: int
    capture_bytes: int

    @property
    def tracks(self) -> list[str]:
        return sorted({sensor.track for sensor in self.sensors} - {""}) or [""]


def load_settings(given: Mapping[str, Any], config: Path | None) -> BoxSettings:
    """`given` has what flags and variables set. It overrides the file."""
    if empty := [key for key, value in given.items() if value == ""]:
        raise InputError(f"--{empty[0].replace('_', '-')} is empty")
    values = config_values(config) if config else {}
    if given.keys() & POSITION_KEYS:
        values = {key: v for key, v in values.items() if key not in POSITION_KEYS}
    values |= given
    _apply_to_lone_head(values)
    if not config:
        for key in _REQUIRED:
            if key not in values:
                raise InputError(f"--{key} is required, unless --config gives it")
        if not values.keys() & POSITION_KEYS:
            raise InputError("--milepost or --km-post is required, unless --config gives it")
    return read_settings(_SectionWithFlags(values, str(config or "settings"), given.keys()))


class _SectionWithFlags(Section):
    """It does not blame the file for what a flag or a variable said."""

    def __init__(self, values: Mapping[str, Any], source: str, given: Collection[str]) -> None:
        super().__init__(values, source)
        self._given = given

    def error(self, key: str, cause: str) -> InputError:
        if key in self._given:
            return InputError(f"--{key.replace('_', '-')} or WAYSIDE_{key.upper()}: {cause}")
        return super().error(key, cause)


def _apply_to_lone_head(values: dict[str, Any]) -> None:
    """Where the file has a table for its one sensor head, `serial` and `baud` are about that."""
    match values.get("sensors"):
        case [*tables]:
            heads = [t for t in tables if isinstance(t, dict) and t.get("driver") == "head"]
            for short, key in (("serial", "port"), ("baud", "baud")):
                if len(heads) == 1 and short in values:
                    heads[0][key] = values.pop(short)


def config_values(config: Path) -> dict[str, Any]:
    """The file's settings. A relative path in it starts from the file's own folder."""
    values = parse_toml(_read(config), str(config))
    for key in ("state", "rules", "identity", "authority"):
        if isinstance(name := values.get(key), str) and not (key == "rules" and name in SHIPPED):
            values[key] = str(config.parent / name)
    sensors = values["sensors"] if isinstance(values.get("sensors"), list) else []
    for table, key in ((values.get("announcer"), "template"), *((s, "folder") for s in sensors)):
        if isinstance(table, dict) and isinstance(table.get(key), str):
            table[key] = str(config.parent / table[key])
    return values


def read_settings(section: Section) -> BoxSettings:
    post_key = _post_key(section)
    post = section.number(post_key)
    rules = _rules(section.text("rules", "north-america"))
    broker = broker_address(section.text("broker")).with_login(
        section.text("broker_user", None), section.secret("broker_password")
    )
    settings = BoxSettings(
        site=check_site_id(section.text("site")),
        line=check_line(section.text("line")) if "line" in section else None,
        km_post=post if post_key == "km_post" else round(DISTANCE.us.to_metric(post), DECIMALS),
        broker=broker,
        credentials=_credentials(section, broker),
        state=Path(section.text("state")),
        rules=rules,
        accept_pushed_rules=section.flag("accept_pushed_rules", True),
        sensors=_sensors(section, rules),
        limits=read_limits(section.section("integrity")),
        announcer=read_announcer(section.section("announcer"), post_key, post, _read),
        join_s=section.number("join_s", 30.0, low=0),
        heartbeat_s=section.number("heartbeat_s", 30.0, low=0.1),
        outbox_bytes=round(section.number("outbox_mb", 256.0, low=0.01) * 1e6),
        capture_bytes=round(section.number("capture_mb", 0.0, low=0) * 1e6),
    )
    section.finish()
    _check_layout(settings, section)
    return settings


def _credentials(section: Section, broker: BrokerAddress) -> Credentials | None:
    """A box that has a certificate never falls back to a link that anyone could join."""
    keys = ("identity", "authority")
    given = [key for key in keys if key in section]
    if broker.tls and not (given or broker.user):
        cause = "mqtts:// needs a certificate or a broker_user; see `wayside-edge install`"
        raise section.error("broker", cause)
    if given and not broker.tls:
        raise section.error("broker", f"{given[0]} is set, so it must begin with mqtts://")
    if not broker.tls:
        return None
    files = (Path(section.text(key)) if key in given or not broker.user else None for key in keys)
    return Credentials(*files)


def _post_key(section: Section) -> str:
    if "km_post" in section and "milepost" in section:
        raise section.error("milepost", "km_post is set too; keep one")
    return "km_post" if "km_post" in section else "milepost"


def _sensors(section: Section, rules: RuleSet) -> tuple[Sensor, ...]:
    sensors = [_sensor(table, rules) for table in section.sections("sensors")]
    if "serial" in section:  # Short for one sensor head.
        model = read_model("head", section, rules)
        line = read_line(section, "serial", "head", model.baud)
        sensors.insert(0, Sensor("head", "head", line, "", model))
    return tuple(sensors)


def _sensor(section: Section, rules: RuleSet) -> Sensor:
    driver = section.text("driver", choices=DRIVERS)
    model = read_model(driver, section, rules)
    line = read_wiring(section, driver, model.baud)
    sensor = Sensor(section.text("name", driver), driver, line, section.text("track", ""), model)
    for key, name in (("name", sensor.name), ("track", sensor.track or "1")):
        if not (name.isprintable() and 0 < len(name) <= _LONGEST_NAME):
            raise section.error(key, f"{name!r} must be 1 to {_LONGEST_NAME} printable characters")
    if _OWN_PARTS.fullmatch(sensor.name):
        raise section.error("name", f"{sensor.name!r} is what the box calls a part of its own")
    section.finish()
    return sensor


def _check_layout(settings: BoxSettings, section: Section) -> None:
    sensors = settings.sensors
    devices = [sensor.line.device for sensor in sensors]
    for what, used in (
        ("name", Counter(sensor.name for sensor in sensors)),
        ("port", Counter(device for device in devices if not device.startswith(MODBUS_TCP))),
    ):
        if twice := [value for value, count in used.items() if count > 1]:
            raise section.error("sensors", f"two sensors have the {what} {twice[0]!r}")
    for sensor in sensors:
        of_one_track = sensor.model.reads_axles or sensor.model.reads_tags
        if of_one_track and not sensor.track and len(settings.tracks) > 1:
            raise section.error("sensors", f"{sensor.name!r} must say which track it is on")
    for track in settings.tracks:
        if not any(sensor.model.reads_axles and sensor.serves(track) for sensor in sensors):
            where = f"track {track}" if track else "the site"
            raise section.error("sensors", f"{where} needs a sensor with the head or ascii driver")


def _rules(name: str) -> RuleSet:
    return shipped_rule_set(name) if name in SHIPPED else read_rule_set(_read(name), name)


def _read(path: Path | str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
