"""A webhook's receiver, on loopback."""

import json
import threading
import time
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

from tests.support.passes import NOON
from wayside_aggregator.features.desk.notices.sending import NoticeSettings, recipients


def tell(store, minutes, notify, escalate=()):
    """One round of a server that has just started, so that only the store remembers."""
    for each in recipients(NoticeSettings(notify=notify, escalate=escalate, page="http://centre")):
        each.tell(store, NOON + timedelta(minutes=minutes))


class Receiver(HTTPServer):
    """It answers with `status`, and keeps in `messages` what it accepted.

    It refuses a request of over `most_bytes`, and takes `delay_s` to answer.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.status = 200
        self.most_bytes = float("inf")
        self.delay_s = 0
        self.messages = []
        self.url = f"json://ann:s3cret@127.0.0.1:{self.server_port}/hook"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        status = 413 if len(body) > self.server.most_bytes else self.server.status
        if status == 200:
            self.server.messages.append(json.loads(body))
        time.sleep(self.server.delay_s)
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass
