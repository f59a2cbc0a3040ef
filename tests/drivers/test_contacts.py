import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.contacts import Contact, DebouncedContacts, Debouncer, DigitalInput
from hal.ports import Block, ContactState
from tests.drivers.bench import in_pieces


def debounce(picture, glitch=2, settle=6, piece=1000):
    debouncer, levels = Debouncer(glitch, settle), np.array([mark == "#" for mark in picture])
    return "".join("_#"[int(state)] for part in in_pieces(levels, piece) for state in debouncer.run(part))


@pytest.mark.parametrize(
    ("raw", "clean"),
    [
        ("####____________", "######__________"),
        ("####___#_##__###__#_________", "######______________________"),
        ("####_#_#_#_________", "########___________"),
        ("####__########_########__###", "############################"),
        ("____#########_________######", "______#########_________####"),
        ("####___############", "######_______######"),
    ],
    ids=["clean edge", "long bounce", "fast bounce", "glitches", "close onto a fault", "short pulse"],
)
def test_an_edge_is_late_by_the_glitch_time_alone(raw, clean):
    assert debounce(raw) == clean


def test_with_no_glitch_time_the_edge_is_not_moved():
    assert debounce("###_#_##_______", glitch=0) == "###____________"


@given(st.text("#_", min_size=1, max_size=80), st.integers(0, 8), st.integers(0, 8), st.integers(1, 20))
def test_it_ends_at_the_true_level_however_the_blocks_are_cut(picture, glitch, settle, piece):
    picture += picture[-1] * 9
    clean = debounce(picture, glitch, settle)
    assert (clean[0], clean[-1]) == (picture[0], picture[-1])
    assert debounce(picture, glitch, settle, piece) == clean


def block(first_index, digital):
    return Block(first_index, np.zeros((len(digital), 1), np.float32), np.array(digital, np.uint8))


def test_each_contact_follows_its_own_input_and_starts_afresh_after_a_gap():
    breaker = Contact(DigitalInput(3, inverted=True), Debouncer(1, 4))
    contacts = DebouncedContacts(breaker, Contact(DigitalInput(0), Debouncer(1, 4)))
    assert contacts.state() == ContactState(None, None)
    assert contacts.read(block(0, [0b0110] * 2 + [0b1001] * 3)).tolist() == [True, True, True, False, False]
    assert contacts.state() == ContactState(breaker_closed=False, locked_out=True)
    assert contacts.read(block(5, [])).tolist() == []
    assert contacts.read(block(900, [0, 0])).tolist() == [True, True]
    assert contacts.state() == ContactState(breaker_closed=True, locked_out=False)


def test_with_only_a_lockout_contact_the_breaker_is_unknown():
    contacts = DebouncedContacts(None, Contact(DigitalInput(1), Debouncer(1, 4)))
    assert contacts.read(block(0, [2])) is None
    assert contacts.state() == ContactState(None, True)
