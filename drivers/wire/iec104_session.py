"""The controlled station's side of one IEC 60870-5-104 connection, as a state machine with no I/O and no clock."""

from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

from drivers.wire.apci import SEQUENCE_MODULUS, Apdu, ApduReader, IFrame, SFrame, UFrame, encode_apdu
from drivers.wire.errors import WireError


@dataclass(frozen=True, slots=True)
class Timing:
    k: int = 12  # frames that may be sent and not yet acknowledged
    w: int = 8  # frames received before an acknowledgement is due
    t1_s: float = 15.0  # for the master to acknowledge a frame or a test
    t2_s: float = 10.0  # before a received frame is acknowledged on its own
    t3_s: float = 20.0  # of silence before a test frame


class State(Enum):
    STOPPED = auto()
    STARTED = auto()
    STOPPING = auto()  # STOPDT is confirmed once all that was sent is acknowledged


class Session:
    """After a WireError the connection must be closed."""

    def __init__(self, timing: Timing, now_s: float) -> None:
        self.state = State.STOPPED
        self.sent = 0  # I-frames since the start; only the numbers on the wire wrap
        self._timing = timing
        self._reader = ApduReader()
        self._output = bytearray()
        self._unacknowledged_since_s: deque[float] = deque()
        self._received = 0
        self._owed_since_s: list[float] = []  # when each frame came that we have yet to acknowledge
        self._heard_s = now_s
        self._tested_s: float | None = None

    @property
    def acknowledged(self) -> int:
        """How many of the I-frames that were sent have reached the master."""
        return self.sent - len(self._unacknowledged_since_s)

    @property
    def can_send(self) -> bool:
        return self.state is State.STARTED and len(self._unacknowledged_since_s) < self._timing.k

    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        """The ASDUs that these bytes complete."""
        asdus = []
        for frame in self._reader.feed(data):
            self._heard_s = now_s
            match frame:
                case IFrame():
                    self._on_information(frame, now_s)
                    asdus.append(frame.asdu)
                case SFrame():
                    self._on_acknowledgement(frame.receive_number)
                case UFrame():
                    self._on_control(frame)
            if self.state is State.STOPPING and not self._unacknowledged_since_s:
                self.state = State.STOPPED
                self._emit(UFrame.STOPDT_CON)
        return asdus

    def send(self, asdu: bytes, now_s: float) -> None:
        """Only while `can_send`."""
        self._emit(IFrame(self.sent % SEQUENCE_MODULUS, self._received % SEQUENCE_MODULUS, asdu))
        self.sent += 1
        self._unacknowledged_since_s.append(now_s)
        self._owed_since_s.clear()

    def run_timers(self, now_s: float) -> None:
        timing = self._timing
        if self._unacknowledged_since_s and now_s - self._unacknowledged_since_s[0] >= timing.t1_s:
            raise WireError("data was not acknowledged within t1")
        if self._tested_s is not None and now_s - self._tested_s >= timing.t1_s:
            raise WireError("a test frame was not answered within t1")
        if self._owed_since_s and now_s - self._owed_since_s[0] >= timing.t2_s:
            self._acknowledge()
        if self._tested_s is None and now_s - self._heard_s >= timing.t3_s:
            self._tested_s = now_s
            self._emit(UFrame.TESTFR_ACT)

    def take_output(self) -> bytes:
        output, self._output = self._output, bytearray()
        return bytes(output)

    def _on_information(self, frame: IFrame, now_s: float) -> None:
        if self.state is not State.STARTED:
            raise WireError("data came while data transfer was stopped")
        if frame.send_number != (expected := self._received % SEQUENCE_MODULUS):
            raise WireError(f"frame {frame.send_number} came in place of {expected}")
        self._on_acknowledgement(frame.receive_number)
        self._received += 1
        self._owed_since_s.append(now_s)
        if len(self._owed_since_s) >= self._timing.w:
            self._acknowledge()

    def _on_acknowledgement(self, receive_number: int) -> None:
        count = (receive_number - self.acknowledged) % SEQUENCE_MODULUS
        if count > len(self._unacknowledged_since_s):
            raise WireError(f"the acknowledgement {receive_number} is for frames that were not sent")
        for _ in range(count):
            self._unacknowledged_since_s.popleft()

    def _on_control(self, frame: UFrame) -> None:
        match frame:
            case UFrame.STARTDT_ACT:
                self.state = State.STARTED
                self._emit(UFrame.STARTDT_CON)
            case UFrame.STOPDT_ACT:
                self.state = State.STOPPING
                self._acknowledge()
            case UFrame.TESTFR_ACT:
                self._emit(UFrame.TESTFR_CON)
            case UFrame.TESTFR_CON:
                self._tested_s = None
            case _:
                raise WireError(f"{frame.name} is not a master's frame")

    def _acknowledge(self) -> None:
        if self._owed_since_s:
            self._emit(SFrame(self._received % SEQUENCE_MODULUS))
            self._owed_since_s.clear()

    def _emit(self, frame: Apdu) -> None:
        self._output += encode_apdu(frame)
