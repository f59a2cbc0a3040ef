from relay.model.phasors import EndPhasors
from relay.service.gathering.peer import PeerExchange
from tests.peer_links import Link, linked_pair

CLOCKS_APART_S = 123_456.0


def phasors(mark, count=6):
    return EndPhasors(50.0, "AG", True, [(mark, 0.0)] * count, [(1.0, 0.0)] * count, [[(0.1, 0.0)] * count])


class Ends:
    def __init__(self):
        self.links = linked_pair()
        self.near, self.far = map(PeerExchange, self.links)
        self.now_s, self.near_got, self.far_got = 0.0, {}, {}

    def fault(self, near=None, far=None):
        for end, event_id, ahead_s in (self.near, near, 0), (self.far, far, CLOCKS_APART_S):
            if event_id:
                end.note(event_id, self.now_s + ahead_s)
                end.offer(event_id, phasors(event_id))

    def wait(self, duration_s):
        for _ in range(round(duration_s * 10)):
            self.now_s += 0.1
            self.near_got |= self.near.exchange(self.now_s)
            self.far_got |= self.far.exchange(self.now_s + CLOCKS_APART_S)


def test_both_ends_pair_a_fault_with_no_common_clock():
    ends = Ends()
    ends.fault(near=1, far=71)
    ends.wait(0.5)
    assert (ends.near_got, ends.far_got) == ({1: phasors(71)}, {71: phasors(1)})


def test_after_an_outage_each_fault_finds_its_own():
    ends = Ends()
    for link in ends.links:
        link.is_up = False
    for near, far in (1, 71), (None, 72), (2, None), (3, 73):
        ends.fault(near, far)
        ends.wait(30)
    for link in ends.links:
        link.is_up = True
    ends.wait(30)
    assert ends.near_got == {1: phasors(71), 3: phasors(73)}
    assert ends.far_got == {71: phasors(1), 73: phasors(3)}


def test_an_answer_that_was_held_back_is_not_taken_for_a_later_fault():
    ends = Ends()
    ends.links[0].is_up = False
    ends.fault(near=1, far=71)
    ends.wait(40)
    ends.fault(near=2)
    ends.links[0].is_up = True
    ends.wait(5)
    assert ends.near_got == {1: phasors(71)}


def test_faults_too_close_to_tell_apart_are_not_paired():
    ends = Ends()
    ends.fault(near=1)
    ends.now_s += 1
    ends.fault(near=2, far=71)
    ends.wait(10)
    assert ends.near_got == ends.far_got == {}


def test_nonsense_and_our_own_echo_are_ignored():
    echo = Link()
    alone = PeerExchange(echo)
    alone.note(1, 0.0)
    alone.offer(1, phasors(1))
    echo.inbox += [b"", b"\xff", b'{"type":"answer"}', b'{"type":"question","token":"\xff"}', b"[" * 60_000]
    assert [alone.exchange(tick / 10) for tick in range(5)] == [{}] * 5


def test_phasors_of_the_wrong_shape_are_refused():
    ends = Ends()
    ends.fault(near=1, far=71)
    ends.far.offer(71, phasors(71, count=3))
    ends.wait(5)
    assert ends.near_got == {}
