"""A serial device server on loopback. pyserial plays its side of RFC 2217."""

import os
import select
import socket
import threading
from contextlib import suppress
from types import SimpleNamespace

import serial
from serial.rfc2217 import PortManager


class DeviceServer:
    """Serves the terminal at `link` to one client. What comes while it has none is lost.

    `line` has the settings that a client made. With `echoes`, a client gets back what it sends.
    """

    def __init__(self, scheme, link, *, echoes=False):
        self.line = serial.serial_for_url("loop://")
        self.connections = 0
        self._scheme, self._echoes = scheme, echoes
        self._device = os.open(link, os.O_RDWR | os.O_NOCTTY)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"{scheme}://127.0.0.1:{self._listener.getsockname()[1]}"
        self._client = self._telnet = self._cut_at = None
        self._running = True
        self._thread = threading.Thread(target=self._run, daemon=True)

    def cut_at(self, text):
        """Drop the connection, once, where the device sends this."""
        self._cut_at = text

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        self._hang_up()
        self._listener.close()
        os.close(self._device)

    def _run(self):
        while self._running:
            for end in select.select([self._client or self._listener, self._device], [], [], 0.05)[
                0
            ]:
                try:
                    if end is self._listener:
                        self._accept()
                    elif end is self._client:
                        self._from_client(end.recv(4096))
                    elif end == self._device:
                        self._from_device(os.read(self._device, 4096))
                except ConnectionError:
                    self._hang_up()

    def _accept(self):
        self._client = self._listener.accept()[0]
        self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connections += 1
        if self._scheme == "rfc2217":
            self._telnet = PortManager(self.line, SimpleNamespace(write=self._client.sendall))

    def _from_client(self, data):
        if not data:
            raise ConnectionError
        data = b"".join(self._telnet.filter(data)) if self._telnet else data
        os.write(self._device, data)
        self._to_client(data * self._echoes)

    def _from_device(self, data):
        if self._cut_at and self._cut_at in data:
            self._to_client(data.partition(self._cut_at)[0])
            self._cut_at = None
            raise ConnectionError
        self._to_client(data)

    def _to_client(self, data):
        if self._client:
            self._client.sendall(b"".join(self._telnet.escape(data)) if self._telnet else data)

    def _hang_up(self):
        with suppress(AttributeError):
            self._client.close()
        self._client = self._telnet = None
