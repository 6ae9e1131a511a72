"""Times as Wayside writes them: UTC, to the millisecond."""

from datetime import UTC, datetime, timedelta

MS_PER_HOUR = 3_600_000
MS_PER_DAY = 24 * MS_PER_HOUR
DAYS_PER_YEAR = 365.25

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


def to_ms(time: datetime) -> int:
    """Milliseconds since 1970."""
    return (time - _EPOCH) // _MILLISECOND


def from_ms(ms: int) -> datetime:
    return _EPOCH + ms * _MILLISECOND


def utc_now() -> datetime:
    return from_ms(to_ms(datetime.now(UTC)))


def iso(time: datetime) -> str:
    """ISO 8601 in UTC, with milliseconds only where there are any."""
    precision = "milliseconds" if time.microsecond >= 1000 else "seconds"
    return time.astimezone(UTC).isoformat(timespec=precision).replace("+00:00", "Z")
