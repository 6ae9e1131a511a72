"""Writes all that Mosquitto needs into one folder, and keeps its list of revoked boxes current."""

import re
import stat
from dataclasses import dataclass
from importlib.resources import files
from ipaddress import ip_address
from pathlib import Path

from wayside_aggregator.pki.authority import FOLDER, Authority, make_private_folder, write_secret
from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.enrolment import all_certificates, is_closed
from wayside_shared.addresses import BrokerAddress, broker_address
from wayside_shared.bundles import toml_lines
from wayside_shared.errors import InputError
from wayside_shared.settings import Section, parse_toml

_SETUP_FILE = "broker.toml"
_SHIPPED_FOLDER = "/etc/mosquitto/wayside"
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_HOST = re.compile(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*")


@dataclass(frozen=True, slots=True)
class BrokerSetup:
    """Where boxes find the broker, and where it finds its files."""

    address: BrokerAddress
    folder: Path

    @property
    def config(self) -> Path:
        return self.folder / "mosquitto.conf"

    @property
    def shared(self) -> bool:
        """A set-group-id folder is one made for sharing, so there its group may read too."""
        return bool(self.folder.stat().st_mode & stat.S_ISGID)

    @property
    def needs_root(self) -> bool:
        return self.folder.stat().st_uid == 0 and not self.shared

    def write(self, name: str, text: str) -> None:
        write_secret(self.folder / name, text, 0o640 if self.shared else 0o600)


def set_up_broker(
    store: Store, actor: Actor, setup: BrokerSetup, aliases: list[str], *, new_authority: bool
) -> None:
    """The first call makes the authority. Later ones keep it, and so keep every box's trust.

    With `new_authority`, the one that is there is moved aside, and no box is trusted any more.
    """
    data, hosts = store.folder, [_checked_host(host) for host in (setup.address.host, *aliases)]
    if not setup.address.tls:
        raise InputError(f"{setup.address} is not secured; write mqtts://HOST:PORT")
    if not str(setup.folder).isprintable():
        raise InputError(f"Mosquitto cannot name the folder {str(setup.folder)!r}")
    with store.writing():  # Its lock keeps two commands from making two authorities.
        if new_authority:
            _set_authority_aside(store, actor)
        fresh = new_authority or not (Authority.exists(data) or is_closed(store))
        authority = Authority.create(data) if fresh else Authority(data)
        make_private_folder(setup.folder)
        setup.write("authority.pem", authority.pem)
        setup.write("broker.pem", authority.issue_to_broker([*hosts, *_LOOPBACK]).pem)
        setup.write("acl", _shipped("acl"))
        setup.write(setup.config.name, _config(setup))
        # A folder within the centre's moves with it.
        inside = setup.folder.is_relative_to(data.resolve())
        folder = setup.folder.relative_to(data.resolve()) if inside else setup.folder
        kept = toml_lines({"address": str(setup.address), "folder": str(folder)})
        write_secret(authority.folder / _SETUP_FILE, kept)
        publish_revocations(store)
        audit(store, actor, "issued a certificate", "the broker", ", ".join(hosts))


def broker_setup(data: Path) -> BrokerSetup:
    path = data / FOLDER / _SETUP_FILE
    if not path.exists():
        raise InputError(
            "the broker is not set up; "
            f"first run: wayside site broker mqtts://HOST:8883 --data {data}"
        )
    section = Section(parse_toml(path.read_bytes(), str(path)), str(path))
    return BrokerSetup(broker_address(section.text("address")), data / section.text("folder"))


def publish_revocations(store: Store) -> bool:
    """Bring the broker's list up to date. Returns whether it changed."""
    with store.writing():
        revoked = {each.serial: each.revoked for each in all_certificates(store) if each.revoked}
        setup = broker_setup(store.folder)
        path = setup.folder / "revoked.pem"
        if text := Authority(store.folder).revocation_list(revoked, path):
            setup.write(path.name, text)
    return text is not None


def _set_authority_aside(store: Store, actor: Actor) -> None:
    if (folder := store.folder / FOLDER).exists():
        folder.rename(folder.with_name(f"replaced-{actor.now:%Y%m%d-%H%M%S-%f}-{FOLDER}"))
    audit(store, actor, "replaced", "the certificate authority")


def _config(setup: BrokerSetup) -> str:
    host, port = setup.address.host, setup.address.port
    # An address that only this machine can reach needs a listener for this machine only.
    listener = f"listener {port} {host}" if host in _LOOPBACK else f"listener {port}"
    text = _shipped("mosquitto.conf").replace("listener 8883", listener)
    text = text.replace(_SHIPPED_FOLDER, str(setup.folder))
    if setup.needs_root:
        text += "\n# These files are root's, and no other user can read them.\nuser root\n"
    return text


def _shipped(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


def _checked_host(host: str) -> str:
    try:
        return str(ip_address(host))
    except ValueError:
        if _HOST.fullmatch(host.lower()):
            return host.lower()
    raise InputError(f"{host!r} is neither an IP address nor a host name in ASCII")
