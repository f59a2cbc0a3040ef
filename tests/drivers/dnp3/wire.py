"""A master's side of one connection, with no socket. dnp3py makes and reads the frames."""

from dnp3.datalink.builder import build_unconfirmed_user_data
from dnp3.datalink.parser import FrameParser
from dnp3.master import DefaultSOEHandler, Master

from drivers.dnp3.connection import Connection, Manners
from drivers.dnp3.outstation import Outstation

INTEGRITY, EVENTS, STATIC = "01 3c0206 3c0306 3c0406 3c0106", "01 3c0206", "01 3c0106"
ENABLE, DISABLE, CLEAR_RESTART = "14 3c0206 3c0306 3c0406", "15 3c0206 3c0306 3c0406", "02 500100070700"
EVENT_NUMBER = 107


def frame(segment, destination=10, source=1):
    return build_unconfirmed_user_data(destination, source, True, segment).to_bytes()


class Values(DefaultSOEHandler):
    """Every value that a master was told, in order."""

    def __init__(self):
        super().__init__()
        self.told = []

    def on_analog_input(self, values, info):
        self.told += values

    on_binary_input = on_analog_input

    def at(self, index):
        return [value for value in self.told if value.index == index]


class Wire:
    def __init__(self, outstation=None, host="192.0.2.7", **manners):
        self.outstation = outstation or Outstation(10, 1000)
        self.connection = Connection(host, self.outstation, Manners(**{"unsolicited": False} | manners), 0.0)
        self.now_s, self.sequence, self.traffic, self.controls = 0.0, 0, [], []

    def ask(self, request, **addresses):
        self.sequence = (self.sequence + 1) % 16
        return self.send(frame(bytes([0xC0, 0xC0 | self.sequence]) + bytes.fromhex(request), **addresses))

    def confirm(self, fragment):
        return self.send(frame(bytes([0xC0, 0xC0 | fragment[0] & 0x1F, 0])))

    def wait(self, duration_s=0.0):
        self.now_s += duration_s
        return self.send(b"")

    def send(self, data):
        """The fragments that come back."""
        self.connection.receive(data, self.now_s)
        self.connection.advance(self.now_s)
        output, fragments = bytes(self.connection.unsent), []
        self.connection.unsent.clear()
        self.traffic += [(sent, part) for sent, part in ((True, data), (False, output)) if part]
        for reply in FrameParser().feed(output):
            self.controls.append(reply.header.control.to_int())
            if reply.user_data:
                fragments += [b""] * bool(reply.user_data[0] & 0x40)
                fragments[-1] += reply.user_data[1:]
        return fragments


def values(*fragments):
    told = Values()
    for fragment in fragments:
        assert Master(handler=told).process_response(fragment)
    return told


def event_numbers(*fragments):
    return [value.value for value in values(*fragments).at(EVENT_NUMBER)]


def indications(fragment):
    return int.from_bytes(fragment[2:4])
