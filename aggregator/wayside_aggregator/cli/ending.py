"""Lets a command that is told to end clear up first, as it does after Ctrl-C."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

_ENDING = (signal.SIGTERM, signal.SIGHUP)


@contextmanager
def ending_tidily() -> Iterator[None]:
    """Left alone, these signals end Python on the spot, and its unfinished files stay behind."""

    def end(number: int, _: object) -> None:
        for each in _ENDING:  # A second one must not cut the clearing up short.
            signal.signal(each, signal.SIG_IGN)
        raise SystemExit(128 + number)

    heeded = [each for each in _ENDING if signal.getsignal(each) == signal.SIG_DFL]  # Not nohup's.
    for each in heeded:
        signal.signal(each, end)
    try:
        yield
    finally:
        for each in heeded:
            signal.signal(each, signal.SIG_DFL)
