"""Works a thing out once for all browsers, where the railway is so large that it must."""

import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import monotonic, sleep
from typing import Any, TypeVar

from flask import copy_current_request_context, current_app, g, render_template
from markupsafe import Markup

from wayside_aggregator.kit.web.context import display, store
from wayside_aggregator.store.sites import count_sites

T = TypeVar("T")

LARGE_SITES = 100
FRESH_S = 3.0
_URGENT_FRESH_S = 0.2

_MOST_KEPT = 64
_PATIENCE_S = 0.25
_REST_S = 0.2
_turn = threading.Lock()
_renewing = ThreadPoolExecutor(1, "renewing what is shared")


@dataclass(slots=True)
class _Kept:
    """`made` is when it was made, by the steady clock, and what it is."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    made: tuple[float, Any] = (float("-inf"), None)
    is_wanted: bool = False

    @property
    def age_s(self) -> float:
        return monotonic() - self.made[0]

    def renew(self, make: Callable[[], Any], fresh_s: float = FRESH_S) -> None:
        with self.lock:
            self.is_wanted = False
            if self.age_s > fresh_s:
                self.made = monotonic(), make()


def shared(key: Hashable, make: Callable[[], T], *, urgent: bool = False) -> T:
    """What `make` returns, or returned under this `key` for another request a moment ago.

    The result must not depend on who the reader is. While browsers keep asking, it is renewed
    in the background. If that fails or lags, a request does it, and so meets any fault.
    What is `urgent` is never more than a fifth of a second old.
    """
    if count_sites(store()) <= LARGE_SITES:
        return make()
    everything: dict[Hashable, _Kept] = current_app.extensions.setdefault("shared", {})
    if len(everything) > _MOST_KEPT:
        everything.clear()
    kept = everything.setdefault(key, _Kept())
    if urgent:
        kept.renew(make, _URGENT_FRESH_S)
    elif kept.age_s > (FRESH_S if g.get("is_renewing") else 2 * FRESH_S):
        _renew_with_its_parts(kept, make)
    elif kept.age_s > FRESH_S and not (kept.is_wanted or kept.lock.locked()):
        kept.is_wanted = True
        _renewing.submit(copy_current_request_context(_renew_apart), kept, make)
    result: T = kept.made[1]
    return result


def _renew_with_its_parts(kept: _Kept, make: Callable[[], Any]) -> None:
    """What it is made from must be fresh too, or the ages would add up."""
    was_renewing, g.is_renewing = g.get("is_renewing"), True
    try:
        kept.renew(make)
    finally:
        g.is_renewing = was_renewing


def _renew_apart(kept: _Kept, make: Callable[[], Any]) -> None:
    with in_turn():
        _renew_with_its_parts(kept, make)
    sleep(_REST_S)  # So that pages get their turn between two.


@contextmanager
def in_turn() -> Iterator[None]:
    """Make one page at a time, unless another takes long.

    A thread gives up the interpreter for each row from SQLite. So pages that are made side by side
    hand it to and fro, and take several times as long in all.
    """
    has_turn = _turn.acquire(timeout=_PATIENCE_S)
    try:
        yield
    finally:
        if has_turn:
            _turn.release()


def forget_shared() -> None:
    """Call it after a user's change, which must show at once."""
    current_app.extensions.pop("shared", None)


def shared_html(key: Hashable, template: str, context: Callable[[], dict[str, Any]]) -> Markup:
    """A part of a page with no form in it, for all readers with the same units and zone."""
    show = display()
    made = shared(
        (template, key, show.us, show.zone), lambda: render_template(template, **context())
    )
    return Markup(made)
