"""Issues and revokes certificates. Its own key never leaves the `pki` folder.

Certificates are valid at every date: a Pi may boot in 1970, and one that expired in a far hut
would silence its alarms. They end by revocation alone.

Files that hold keys.

What root writes goes to the owner of the folder around it, who runs the server and must read it.
"""

import os
import secrets
import ssl
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from wayside_aggregator.store.database import make_folder, sync
from wayside_shared.errors import InputError
from wayside_shared.messages import check_site_id

CENTRE_NAME = "wayside/centre"
"""The centre's name at the broker. No site's id may hold a slash, so no box can have it."""

FOLDER = "pki"

_KEY_FILE = "authority-key.pem"
_CERTIFICATE_FILE = "authority.pem"
_CENTRE_FILE = "centre.pem"

_FROM = datetime(1970, 1, 1, tzinfo=UTC)
_UNTIL = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)
"""RFC 5280's date for a certificate without an end."""

_LONGEST_NAME_BYTES = 64
_PEM = serialization.Encoding.PEM


@dataclass(frozen=True, slots=True)
class Identity:
    """`pem` is a private key, and then its certificate."""

    serial: str
    pem: str = field(repr=False)


class Authority:
    def __init__(self, data: Path) -> None:
        self.folder = data / FOLDER
        path = self.folder / _KEY_FILE
        try:
            both = path.read_bytes()
            key = serialization.load_pem_private_key(both, password=None)
            self._certificate = x509.load_pem_x509_certificate(both)
        except FileNotFoundError:
            raise _not_set_up(data) from None
        except (ValueError, TypeError):
            key = None
        if not isinstance(key, ec.EllipticCurvePrivateKey):
            raise InputError(f"{path} is damaged; restore it from a backup")
        self._key = key

    @staticmethod
    def exists(data: Path) -> bool:
        return (data / FOLDER / _KEY_FILE).exists()

    @classmethod
    def create(cls, data: Path) -> "Authority":
        """A new authority, and the centre's own identity. The key is written last."""
        key = ec.generate_private_key(ec.SECP256R1())
        name = _name(f"Wayside authority {x509.random_serial_number():x}"[:26])
        certificate = _draft(name, key, name, key, signs=True).sign(key, hashes.SHA256())
        centre = _issue(key, name, CENTRE_NAME, ExtendedKeyUsageOID.CLIENT_AUTH, ())
        make_private_folder(folder := data / FOLDER)
        write_secret(folder / _CENTRE_FILE, centre.pem)
        write_secret(folder / _CERTIFICATE_FILE, certificate.public_bytes(_PEM).decode())
        write_secret(folder / _KEY_FILE, _identity(key, certificate).pem)
        return cls(data)

    @property
    def pem(self) -> str:
        """The certificate that boxes, broker and centre all trust."""
        return self._certificate.public_bytes(_PEM).decode()

    def issue_to_box(self, site: str) -> Identity:
        """Good for a client only, so that a box named like the broker cannot pass for it."""
        if len(check_site_id(site).encode()) > _LONGEST_NAME_BYTES or site != site.strip():
            raise InputError(
                f"site id {site!r} must fit {_LONGEST_NAME_BYTES} bytes, "
                "with no space at either end"
            )
        issuer = self._certificate.subject
        return _issue(self._key, issuer, site, ExtendedKeyUsageOID.CLIENT_AUTH, ())

    def issue_to_broker(self, hosts: Iterable[str]) -> Identity:
        names = [_host_name(host) for host in dict.fromkeys(hosts)]
        issuer = self._certificate.subject
        return _issue(self._key, issuer, "wayside/broker", ExtendedKeyUsageOID.SERVER_AUTH, names)

    def revocation_list(self, revoked: Mapping[str, datetime], path: Path) -> str | None:
        """The list at `path` with these serials added, or None if it is complete already.

        It never shrinks, so restoring an older store lets no certificate back in.
        """
        try:
            listed = x509.load_pem_x509_crl(path.read_bytes()) if path.exists() else None
        except ValueError:
            raise InputError(f"{path} is damaged; delete it, and it is made afresh") from None
        before = {each.serial_number: each.revocation_date_utc for each in listed or ()}
        dates = {int(serial, 16): date for serial, date in revoked.items()} | before
        ours = listed is not None and listed.is_signature_valid(self._key.public_key())
        if ours and dates == before:
            return None
        return self._signed_list(dates).public_bytes(_PEM).decode()

    def _signed_list(self, dates: Mapping[int, datetime]) -> x509.CertificateRevocationList:
        entries = [x509.RevokedCertificateBuilder(*entry).build() for entry in dates.items()]
        signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key())
        return (
            x509.CertificateRevocationListBuilder(revoked_certificates=entries)
            .issuer_name(self._certificate.subject)
            .last_update(_FROM)
            .next_update(_UNTIL)
            .add_extension(x509.CRLNumber(len(entries)), critical=False)
            .add_extension(signer, critical=False)
            .sign(self._key, hashes.SHA256())
        )


def centre_context(data: Path, *, logs_in: bool = False) -> ssl.SSLContext:
    """For the centre's own connection to the broker.

    One that `logs_in` with a password, and is no authority itself, trusts the machine's.
    """
    folder = data / FOLDER
    if logs_in and not (folder / _CERTIFICATE_FILE).exists():
        return ssl.create_default_context()
    try:
        context = ssl.create_default_context(cafile=folder / _CERTIFICATE_FILE)
        context.load_cert_chain(folder / _CENTRE_FILE)
    except FileNotFoundError:
        raise _not_set_up(data) from None
    except OSError as error:
        raise InputError(f"cannot use the certificates in {folder}: {error.strerror}") from None
    context.hostname_checks_common_name = False
    return context


def _not_set_up(data: Path) -> InputError:
    return InputError(
        f"{data / FOLDER} holds no certificate authority; restore it from a backup, "
        f"or for a new centre run: wayside site broker mqtts://HOST:8883 --data {data}"
    )


def _issue(
    issuer_key: ec.EllipticCurvePrivateKey,
    issuer: x509.Name,
    name: str,
    purpose: x509.ObjectIdentifier,
    hosts: Sequence[x509.GeneralName],
) -> Identity:
    key = ec.generate_private_key(ec.SECP256R1())
    draft = _draft(_name(name), key, issuer, issuer_key, signs=False)
    draft = draft.add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
    if hosts:
        draft = draft.add_extension(x509.SubjectAlternativeName(hosts), critical=False)
    return _identity(key, draft.sign(issuer_key, hashes.SHA256()))


def _draft(
    subject: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    issuer: x509.Name,
    issuer_key: ec.EllipticCurvePrivateKey,
    *,
    signs: bool,
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=True,
        key_cert_sign=signs,
        crl_sign=signs,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key())
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(_FROM)
        .not_valid_after(_UNTIL)
        .add_extension(x509.BasicConstraints(signs, 0 if signs else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(signer, critical=False)
    )


def _identity(key: ec.EllipticCurvePrivateKey, certificate: x509.Certificate) -> Identity:
    secret = key.private_bytes(
        _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return Identity(
        f"{certificate.serial_number:x}", (secret + certificate.public_bytes(_PEM)).decode()
    )


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def make_private_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder)
        if os.geteuid() == 0:
            os.chown(folder, folder.parent.stat().st_uid, -1, follow_symlinks=False)


def write_secret(path: Path, text: str, mode: int = 0o600, *, hand_over: bool = True) -> None:
    """It appears whole, outlasts a power cut, and has no wider mode at any moment."""
    draft = path.with_name(f".{secrets.token_hex(8)}.draft")
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            os.fchmod(file.fileno(), mode)
            if hand_over and os.geteuid() == 0:
                os.fchown(file.fileno(), path.parent.stat().st_uid, -1)
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        sync(path.parent)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()
