"""A Modbus instrument, played by pymodbus: on a pseudo-terminal, or on loopback."""

import asyncio
import threading
from contextlib import contextmanager

from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.edge import Terminal


def _device():
    registers = [
        SimData(0, values=-125, datatype=DataType.INT16),
        SimData(1, values=1120, datatype=DataType.UINT16),
        SimData(2, values=612.5, datatype=DataType.FLOAT32),
        SimData(4, values=-70000, datatype=DataType.INT32),
    ]
    return SimDevice(7, registers)


@contextmanager
def modbus_instrument(folder, *, echoes=False):
    """The port on which device 7 answers, through an adapter that perhaps `echoes`."""

    def carry():
        request = ours.read()
        ours.write(request * echoes)
        theirs.write(request)

    def new_server(loop):
        loop.add_reader(ours.near, carry)
        loop.add_reader(theirs.near, lambda: ours.write(theirs.read()))
        return ModbusSerialServer(_device(), port=str(theirs.link), baudrate=115200)

    with (
        Terminal(folder / "box") as ours,
        Terminal(folder / "instrument") as theirs,
        _serving(new_server),
    ):
        yield ours.link


@contextmanager
def modbus_tcp_instrument(port):
    """The address at which device 7 answers."""
    with _serving(lambda _: ModbusTcpServer(_device(), address=("127.0.0.1", port))):
        yield f"tcp://127.0.0.1:{port}"


@contextmanager
def _serving(new_server):
    loop, ready, done = asyncio.new_event_loop(), threading.Event(), asyncio.Event()

    async def serve():
        server = new_server(loop)
        await server.serve_forever(background=True)
        ready.set()
        await done.wait()
        await server.shutdown()
        await asyncio.sleep(0.05)  # Its connections close on the loop's next turn.

    thread = threading.Thread(target=loop.run_until_complete, args=(serve(),))
    thread.start()
    try:
        assert ready.wait(60)
        yield
    finally:
        loop.call_soon_threadsafe(done.set)
        thread.join()
        loop.close()
