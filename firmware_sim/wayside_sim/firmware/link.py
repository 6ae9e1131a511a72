"""Numbers each frame, and holds it until the agent confirms that it is on disk."""

from array import array

from .frames import CommandReader, frame

CAPACITY_BYTES = 48 * 1024

_SHORTEST_FRAME_BYTES = 16


class Link:
    """The head's end of the serial line. It does no I/O: the board moves the bytes.

    Held frames lie end to end in a ring of `capacity_bytes`, which is allocated once.
    """

    def __init__(self, boot: str, capacity_bytes: int = CAPACITY_BYTES) -> None:
        self.boot = boot
        self.capacity_bytes = capacity_bytes
        self.dropped = 0
        # One byte to spare tells a full ring from an empty one.
        self._ring = memoryview(bytearray(capacity_bytes + 1))
        self._starts = array("i", bytes(4 * (capacity_bytes // _SHORTEST_FRAME_BYTES + 1)))
        self._oldest = 1
        self._unsent = 1
        self._next = 1
        self._resend_first = 1
        self._resend_last = 0
        self._status_due = True
        self._commands = CommandReader()

    @property
    def held_bytes(self) -> int:
        return (self._start(self._next) - self._start(self._oldest)) % len(self._ring)

    def send(self, kind: str, fields: list[str]) -> None:
        """Queue a frame. A full ring drops its oldest, so that what happens now is still told."""
        data = frame(self.boot, self._next, kind, fields)
        if len(data) > self.capacity_bytes:
            raise ValueError("a {} frame is larger than the ring".format(kind))
        while self.held_bytes + len(data) > self.capacity_bytes:
            self._release(self._oldest)
            self.dropped += 1
        start = self._start(self._next)
        before_wrap = min(len(data), len(self._ring) - start)
        self._ring[start : start + before_wrap] = data[:before_wrap]
        self._ring[: len(data) - before_wrap] = data[before_wrap:]
        self._next += 1
        self._starts[self._next % len(self._starts)] = (start + len(data)) % len(self._ring)

    def send_status(self) -> None:
        """Tell the agent what it should have had, so that it notices a lost last frame."""
        self._status_due = True

    def receive(self, data: bytes) -> None:
        for command in self._commands.feed(data):
            try:
                self._obey(command)
            except (ValueError, IndexError):
                continue  # A later agent's command that this firmware does not know.

    def outgoing(self) -> bytes:
        """The next frame to put on the wire, or nothing."""
        if self._status_due:
            self._status_due = False
            return self._status()
        self._resend_first = max(self._resend_first, self._oldest)
        if self._resend_first <= self._resend_last:
            self._resend_first += 1
            return self._held(self._resend_first - 1)
        if self._unsent < self._next:
            self._unsent += 1
            return self._held(self._unsent - 1)
        return b""

    def _start(self, number: int) -> int:
        return self._starts[number % len(self._starts)]

    def _held(self, number: int) -> bytes:
        start, end = self._start(number), self._start(number + 1)
        if start < end:
            return bytes(self._ring[start:end])
        return bytes(self._ring[start:]) + bytes(self._ring[:end])

    def _obey(self, command: list[str]) -> None:
        if command[0] != self.boot:
            return
        number = int(command[1])
        if command[2] == "STORED":
            self._release(min(number, self._next - 1))
        elif command[2] == "RESEND":
            self._resend_last = min(int(command[3].split("=")[1]), self._unsent - 1)
            self._resend_first = number
            self._status_due = True

    def _release(self, last: int) -> None:
        self._oldest = max(self._oldest, last + 1)
        self._unsent = max(self._unsent, self._oldest)

    def _status(self) -> bytes:
        fields = [
            "oldest={}".format(self._oldest),
            "sent={}".format(self._unsent - 1),
            "dropped={}".format(self.dropped),
        ]
        return frame(self.boot, 0, "STATUS", fields)
