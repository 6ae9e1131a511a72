"""Works a thing out once for all browsers, where the railway is so large that it must."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, TypeVar

from flask import current_app, render_template
from markupsafe import Markup

from wayside_aggregator.kit.web.context import display, store
from wayside_aggregator.store.sites import count_sites

T = TypeVar("T")

LARGE_SITES = 100
FRESH_S = 3.0

_MOST_KEPT = 64


@dataclass(slots=True)
class _Kept:
    """`made` is when it was made, by the steady clock, and what it is."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    made: tuple[float, Any] = (float("-inf"), None)


def shared(key: Hashable, make: Callable[[], T]) -> T:
    """What `make` returns, or returned under this `key` for another request a moment ago.

    The result must not depend on who the reader is.
    """
    if count_sites(store()) <= LARGE_SITES:
        return make()
    everything: dict[Hashable, _Kept] = current_app.extensions.setdefault("shared", {})
    if len(everything) > _MOST_KEPT:
        everything.clear()
    kept = everything.setdefault(key, _Kept())
    made_s, value = kept.made
    # While one thread makes it anew, the others need not wait for that.
    usable_s = FRESH_S * (2 if kept.lock.locked() else 1)
    if monotonic() - made_s > usable_s:
        with kept.lock:
            made_s, value = kept.made
            if monotonic() - made_s > FRESH_S:
                kept.made = monotonic(), (value := make())
    result: T = value
    return result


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
