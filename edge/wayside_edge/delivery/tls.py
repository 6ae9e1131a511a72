"""The box's side of TLS: who it is, whom it trusts, and why a handshake failed."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wayside_shared.errors import InputError

_ALERTS = {
    "CERTIFICATE_REVOKED": "this box's certificate is revoked",
    "UNKNOWN_CA": "this box's certificate is from another centre",
    "WRONG_VERSION_NUMBER": "it does not speak TLS on that port",
}


class TlsContext(ssl.SSLContext):
    """Keeps the cause of the last TLS failure, which paho reports as a mere lost connection."""

    failure: str | None = None


def tls_context(identity: Path | None, authority: Path | None) -> TlsContext:
    """It trusts that authority alone, or with None the machine's, and checks the broker's name."""
    context = TlsContext(ssl.PROTOCOL_TLS_CLIENT)
    context.sslsocket_class = _WatchedSocket
    context.hostname_checks_common_name = False
    if authority:
        with _reading(authority, "a certificate"):
            context.load_verify_locations(authority)
    else:
        context.load_default_certs()
    if identity:
        with _reading(identity, "a key and its certificate"):
            context.load_cert_chain(identity, password="")
    return context


class _WatchedSocket(ssl.SSLSocket):
    """In TLS 1.3 a broker refuses a certificate after the handshake, so reads are watched too."""

    def do_handshake(self, block: bool = False) -> None:
        with self._watching():
            super().do_handshake(block)

    def read(self, *arguments: Any) -> bytes:
        with self._watching():
            return super().read(*arguments)

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except ssl.SSLCertVerificationError as error:
            self._note(f"its certificate is not trusted ({error.verify_message.rstrip('.')})")
            raise
        except ssl.SSLEOFError:
            raise  # The line broke, which is no fault of TLS.
        except ssl.SSLError as error:
            if reason := getattr(error, "reason", None):
                known = (text for alert, text in _ALERTS.items() if reason.endswith(alert))
                self._note(next(known, f"TLS failed ({reason.lower().replace('_', ' ')})"))
            raise

    def _note(self, failure: str) -> None:
        if isinstance(self.context, TlsContext):
            self.context.failure = failure


@contextmanager
def _reading(path: Path, expected: str) -> Iterator[None]:
    try:
        yield
    except ssl.SSLError:
        raise InputError(f"{path} does not hold {expected}, as PEM") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
