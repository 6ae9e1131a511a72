"""A broker's address, and the log-in that it may want."""

from dataclasses import dataclass, field, replace
from urllib.parse import urlsplit

from wayside_shared.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_LONGEST_LOGIN_BYTES = 65_535
"""MQTT can carry no more."""

NO_PASSWORD_FLAG = (
    "anyone on this machine can read a command line, so give the password as "
    "WAYSIDE_BROKER_PASSWORD, or as broker_password in the --config file"
)


@dataclass(frozen=True, slots=True)
class BrokerAddress:
    """Neither `str` nor `repr` shows the password."""

    host: str
    port: int
    tls: bool = False
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def with_login(self, user: str | None, password: str | None) -> "BrokerAddress":
        """`user` and `password` are None where they are not set. No error quotes either."""
        if password is not None and not user:
            raise InputError("a broker's password needs broker_user too")
        for key, text in (("broker_user", user or ""), ("broker_password", password or "")):
            if any(c < " " or "\ud800" <= c <= "\udfff" for c in text):
                raise InputError(f"{key} must be one line of UTF-8 text")
            if len(text.encode()) > _LONGEST_LOGIN_BYTES:
                raise InputError(f"{key} is too long")
        return replace(self, user=user or None, password=password)


def broker_address(url: str) -> BrokerAddress:
    """Read `mqtt://HOST[:PORT]`, or `mqtts://HOST[:PORT]` for TLS."""
    form = "the broker's address must look like mqtt://HOST:PORT or mqtts://HOST:PORT"
    if "@" in url:
        raise InputError(f"give a log-in as broker_user and broker_password; {form}")
    problem = InputError(form)
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        port = parts.port
    except ValueError:
        raise problem from None
    if parts.scheme not in _PORTS or not parts.hostname or parts.path.strip("/"):
        raise problem
    return BrokerAddress(parts.hostname, port or _PORTS[parts.scheme], parts.scheme == "mqtts")
