"""A link between two ports on loopback that can be cut, or made to swallow what it is given."""

import select
import socket
import threading
import time
from contextlib import suppress


class Proxy:
    """`up` and `down` have what it has carried from and to its clients; `swallowed` the rest.

    With `delay_s` it is a slow link, which carries one piece at a time and takes so long over each.
    """

    def __init__(self, port):
        self.up, self.down, self.swallowed = bytearray(), bytearray(), bytearray()
        self._target = "127.0.0.1", port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._state = "open"
        self.delay_s = 0
        self._peers, self._clients = {}, set()
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def cut(self):
        """Close every connection, and each new one at once."""
        with self._lock:
            self._state = "cut"
            for end in self._peers:
                with suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)

    def swallow(self):
        """Drop all bytes, either way, and close nothing."""
        self._state = "swallowing"

    def mend(self):
        self._state = "open"

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._state = "ended"
        self._thread.join()
        for end in (self._listener, *self._peers):
            end.close()

    def _run(self):
        while self._state != "ended":
            ready = select.select([self._listener, *self._peers], [], [], 0.1)[0]
            with self._lock:
                for end in ready:
                    if end is self._listener:
                        self._accept()
                    elif end in self._peers:
                        self._carry(end)

    def _accept(self):
        client = self._listener.accept()[0]
        try:
            if self._state == "cut":
                raise ConnectionRefusedError
            broker = socket.create_connection(self._target)
        except OSError:
            client.close()
            return
        for end in (client, broker):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._peers |= {client: broker, broker: client}
        self._clients.add(client)

    def _carry(self, end):
        with suppress(OSError):
            if data := end.recv(1 << 20):
                if self._state == "swallowing":
                    self.swallowed += data
                    return
                time.sleep(self.delay_s)
                self._peers[end].sendall(data)
                (self.up if end in self._clients else self.down).extend(data)
                return
        peer = self._peers.pop(end)
        del self._peers[peer]
        self._clients -= {end, peer}
        end.close()
        peer.close()
