"""Works a thing out once for all browsers, where the railway is so large that it must."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, TypeVar

from flask import copy_current_request_context, current_app, g, render_template
from markupsafe import Markup

from wayside_aggregator.kit.web.context import display, store
from wayside_aggregator.store.sites import count_sites

T = TypeVar("T")

LARGE_SITES = 100
FRESH_S = 3.0

_MOST_KEPT = 64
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

    def renew(self, make: Callable[[], Any]) -> None:
        with self.lock:
            self.is_wanted = False
            if self.age_s > FRESH_S:
                self.made = monotonic(), make()


def shared(key: Hashable, make: Callable[[], T]) -> T:
    """What `make` returns, or returned under this `key` for another request a moment ago.

    The result must not depend on who the reader is. While browsers keep asking, it is renewed
    in the background. If that fails or lags, a request does it, and so meets any fault.
    """
    if count_sites(store()) <= LARGE_SITES:
        return make()
    everything: dict[Hashable, _Kept] = current_app.extensions.setdefault("shared", {})
    if len(everything) > _MOST_KEPT:
        everything.clear()
    kept = everything.setdefault(key, _Kept())
    if kept.age_s > (FRESH_S if g.get("is_renewing") else 2 * FRESH_S):
        kept.renew(make)
    elif kept.age_s > FRESH_S and not (kept.is_wanted or kept.lock.locked()):
        kept.is_wanted = True
        _renewing.submit(copy_current_request_context(_renew_apart), kept, make)
    result: T = kept.made[1]
    return result


def _renew_apart(kept: _Kept, make: Callable[[], Any]) -> None:
    """What it is made from must be fresh too, or the ages would add up."""
    g.is_renewing = True
    kept.renew(make)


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
