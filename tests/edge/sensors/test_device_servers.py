"""Ports over TCP, against pyserial's RFC 2217 server and against servers that misbehave."""

import socket
import threading
from contextlib import closing, contextmanager

import pytest

from tests.support.device_server import DeviceServer
from tests.support.edge import HEAD, Terminal, hot_box, settings_from
from tests.support.mosquitto import free_port
from wayside_edge.sensors import device_servers
from wayside_edge.sensors.wiring import SerialLine
from wayside_shared.errors import InputError

EVERY_BYTE = bytes(range(256)) + b"\xff\xff\xfa\x2c\r\0\r\n\xff"


@contextmanager
def server_that_sends(data, *, then_closes):
    """Its host and port."""
    done = threading.Event()

    def serve():
        with listener.accept()[0] as client:
            client.sendall(data)
            done.wait(0 if then_closes else 60)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield f"127.0.0.1:{listener.getsockname()[1]}"
        finally:
            done.set()
            thread.join()


@pytest.mark.parametrize("read_bytes", [1, 4096])
@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_every_byte_passes_both_ways_however_it_is_split(tmp_path, monkeypatch, scheme, read_bytes):
    monkeypatch.setattr(device_servers, "_READ_BYTES", read_bytes)
    with (
        Terminal(tmp_path / "tty") as device,
        DeviceServer(scheme, device.link) as server,
        closing(SerialLine(server.url, 0xFF00, "7E2").open()) as port,
    ):
        port.timeout, heard = 60, b""
        port.write(EVERY_BYTE)
        while len(heard) < len(EVERY_BYTE):
            heard += device.read(60)
        device.write(EVERY_BYTE)
        assert port.read(len(EVERY_BYTE)) == heard == EVERY_BYTE
        port.cancel_read()
        assert port.read(1) == b""
    line = server.line.baudrate, server.line.bytesize, server.line.parity, server.line.stopbits
    assert line == ((0xFF00, 7, "E", 2) if scheme == "rfc2217" else (9600, 8, "N", 1))


def test_what_a_server_sends_just_before_it_hangs_up_is_read():
    with server_that_sends(b"AX,1,200,30\r\n", then_closes=True) as address:
        port = SerialLine(f"socket://{address}", 9600).open()
    with closing(port):
        assert port.read(1) + port.read(port.in_waiting) == b"AX,1,200,30\r\n"
        with pytest.raises(ConnectionError, match="it closed the connection"):
            port.read(1)


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        (b"AX,1,200,30\r\n", "it does not speak RFC 2217; try socket://"),
        (b"\xff\xfd\x2c", "it does not accept 9600 baud, 8N1"),
        (b"\xff\xfa" + b"x" * 2000, "a Telnet command with no end"),
    ],
)
def test_a_server_that_will_not_set_the_line_is_named_as_the_cause(monkeypatch, sent, cause):
    monkeypatch.setattr(device_servers, "_ANSWER_S", 1.0)
    with server_that_sends(sent, then_closes=False) as address, pytest.raises(OSError, match=cause):
        SerialLine(f"rfc2217://{address}", 9600).open()


def test_a_server_that_is_away_is_named_in_plain_words():
    line = SerialLine(f"socket://127.0.0.1:{free_port()}", 9600)
    with pytest.raises(ConnectionError) as refusal:
        line.open()
    assert line.problem(refusal.value) == f"cannot read {line.device}: Connection refused"


def test_a_port_that_is_unplugged_is_named_in_plain_words(tmp_path):
    line = SerialLine(str(tmp_path / "tty"), 9600)
    with Terminal(tmp_path / "tty"):
        port = line.open()
    with closing(port), pytest.raises(OSError, match="returned no data") as loss:
        port.read()
    assert line.problem(loss.value) == f"{line.device} was unplugged, or another program reads it"


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        *(
            (hot_box(port=port), "expected a device's path, socket://HOST:PORT")
            for port in (
                "socket://hut",
                "socket://:1",
                "socket://hut:99999",
                "rfc2217://hut:1?logging=debug",
                "telnet://hut:23",
            )
        ),
        (hot_box(port="tcp://hut:4001"), "for a device server write socket://"),
        (hot_box('folder = "reports"'), "takes the place of the ascii driver's port"),
        (HEAD.replace("port", "folder"), "takes the place of the ascii driver's port"),
    ],
)
def test_wiring_that_cannot_work_is_refused_at_start(toml, cause):
    with pytest.raises(InputError, match=cause):
        settings_from(toml)
