"""The CPU seconds to decode, store and trend some messages, with whichever source is on the path.

It runs as a script, on a pickled list of topics, payloads and times, and prints the seconds and the
number of alarms. A release has the same steps under other names.
"""

import pickle
import sys
import tempfile
import time
from pathlib import Path

import scipy.sparse.csgraph  # noqa: F401  A server loads it once, so it is not timed.

from wayside_aggregator.ingest.decoding import Message, decode
from wayside_aggregator.ingest.recording import record
from wayside_aggregator.store.database import Store

try:
    from wayside_aggregator.features.bearings.live import LiveTrending
except ImportError:
    from wayside_aggregator.ingest.trending import Trending as LiveTrending


def main(path, batch):
    messages = [Message(*each) for each in pickle.loads(Path(path).read_bytes())]
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder), create=True) as store:
        store.expect_many_writes()
        trending, start_s = LiveTrending(store), time.process_time()
        for start in range(0, len(messages), batch):
            decoded = [decode(message) for message in messages[start : start + batch]]
            recorded = record(store, decoded)
            trending.catch_up(*[recorded.passes] if hasattr(recorded, "passes") else ())
        assert trending.problem is None
        print(time.process_time() - start_s, store.value("SELECT count(*) FROM alarms"))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
