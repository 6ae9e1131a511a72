"""Turns away revoked and unenrolled boxes. They get no receipt, and so keep their records."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from wayside_aggregator.ingest.decoding import Message
from wayside_aggregator.store.database import Store, StoreError
from wayside_aggregator.store.enrolment import MOST_STRANGERS, note_refused, refused_sites
from wayside_shared.errors import InputError
from wayside_shared.messages import check_site_id, split_topic

log = logging.getLogger(__name__)

_NOTE_EVERY = timedelta(minutes=1)


class Admission:
    """Asks the store for every batch, so that a revocation holds at once."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._noted: dict[str, datetime] = {}

    def admitted(self, batch: Sequence[Message]) -> list[Message]:
        sites = [split_topic(message.topic)[0] for message in batch]
        # If the list cannot be read, the broker's own check must do: a stop may be among these.
        refused = self._store.unless_damaged(lambda: refused_sites(self._store, set(sites)), ())
        for site, message in zip(sites, batch, strict=True):
            if site in refused and not message.retained:
                self._note(site, message.time)
        return [message for site, message in zip(sites, batch, strict=True) if site not in refused]

    def _note(self, site: str, time: datetime) -> None:
        """Neither the log nor the disk works harder for a stranger who keeps trying."""
        self._noted = {name: at for name, at in self._noted.items() if time - at < _NOTE_EVERY}
        if site in self._noted or len(self._noted) >= MOST_STRANGERS:
            return
        self._noted[site] = time
        log.warning("turned away %.80r, which is revoked or not enrolled", site)
        # A name that no site can have is not listed, and a full disk is reported by the ingest.
        with suppress(InputError, StoreError):
            note_refused(self._store, check_site_id(site), time)
