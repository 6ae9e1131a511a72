"""`wayside-edge install`: turns a bundle from the centre into a box's settings."""

import re
import tempfile
from pathlib import Path

from wayside_edge.delivery.tls import tls_context
from wayside_edge.disk import make_folder
from wayside_edge.settings import POSITION_KEYS
from wayside_edge.state import write_private
from wayside_shared.bundles import Bundle, read_bundle, toml_lines
from wayside_shared.errors import InputError
from wayside_shared.settings import parse_toml, toml_text

SYSTEM_FOLDER = Path("/etc/wayside-edge")
SETTINGS_FILE = "site.toml"

_SYSTEM_STATE = "/var/lib/wayside-edge"
_USUAL_PORT = "/dev/ttyUSB0"
"""A serial adapter. The head's own USB port, which would be ttyACM0, carries no frames."""
_IDENTITY_FILE = "identity.pem"
_AUTHORITY_FILE = "authority.pem"


def install(file: Path, into: Path | None, serial: str | None) -> int:
    """Settings that are there already stay, but for those that the bundle gives."""
    folder = into or SYSTEM_FOLDER
    config = folder / SETTINGS_FILE
    try:
        bundle = read_bundle(file.read_bytes(), str(file))
        _check_credentials(bundle, file)
        text = _settings(bundle, config, serial)
        make_folder(folder, 0o700)
        write_private(folder / _IDENTITY_FILE, bundle.identity.encode())
        write_private(folder / _AUTHORITY_FILE, bundle.authority.encode())
        write_private(config, text.encode())
    except OSError as error:
        hint = "; use sudo, or choose a folder with --into" * isinstance(error, PermissionError)
        raise InputError(f"{error.filename or folder}: {error.strerror}{hint}") from None
    start = f"wayside-edge run --config {config}"
    print(f"This box is now site {bundle.site}, with its settings in {config}.")
    print(f"Delete {file}, which holds its key. Then start it:")
    print(f"  {'systemctl restart wayside-edge' if folder == SYSTEM_FOLDER else start}")
    return 0


def _check_credentials(bundle: Bundle, file: Path) -> None:
    """A damaged bundle must not take the place of credentials that work."""
    with tempfile.TemporaryDirectory() as private:
        identity, authority = Path(private, _IDENTITY_FILE), Path(private, _AUTHORITY_FILE)
        identity.write_bytes(bundle.identity.encode())
        authority.write_bytes(bundle.authority.encode())
        try:
            tls_context(identity, authority)
        except InputError:
            raise InputError(f"{file}: its key or a certificate is damaged") from None


def _settings(bundle: Bundle, config: Path, serial: str | None) -> str:
    text = toml_text(config.read_bytes(), str(config)) if config.exists() else ""
    before = parse_toml(text.encode(), str(config))
    values = bundle.settings | {"identity": _IDENTITY_FILE, "authority": _AUTHORITY_FILE}
    if "state" not in before:
        values["state"] = _SYSTEM_STATE if config.parent == SYSTEM_FOLDER else "state"
    if serial or not before.keys() & {"serial", "sensors"}:
        values["serial"] = serial or _USUAL_PORT
    replaced = values.keys() | (POSITION_KEYS if bundle.position else set())
    text = toml_lines(values) + _without(replaced, text)
    kept = {key: value for key, value in before.items() if key not in replaced}
    if parse_toml(text.encode(), f"{config}, with the bundle's settings") != kept | values:
        raise InputError(f"{config} cannot be updated safely; move it away, and install again")
    return text


def _without(keys: set[str], toml: str) -> str:
    """The text without these top-level keys. Comments and tables stay as they were written."""
    top, *tables = re.split(r"^(?=[ \t]*\[)", toml, maxsplit=1, flags=re.MULTILINE)
    line = rf"""^[ \t]*["']?({"|".join(keys)})["']?[ \t]*=.*\n?"""
    return re.sub(line, "", top, flags=re.MULTILINE) + "".join(tables)
