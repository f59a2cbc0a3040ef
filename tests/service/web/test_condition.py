from dataclasses import replace

import pytest

from relay.model.result import Result
from relay.model.settings.unit import EventsTable
from relay.service.event import Event, Telecontrol
from relay.service.web.condition import feeder_condition, why_provisional
from tests.made_events import FEEDER, located
from tests.status_page import BALANCED, IN_SERVICE

NO_CURRENT = BALANCED | dict.fromkeys(("ia", "ib", "ic"), 0.1)
EARTHED = {role: value - BALANCED["va"] * (role[0] == "v") for role, value in BALANCED.items()}


def fault(outcome, age_s=100, result=None, **fields):
    time_s = IN_SERVICE.time_utc_s - age_s
    return Event(id=1, time_utc_s=time_s, outcome=outcome, result=result or located(6, "Farm"), pending=False, **fields)


@pytest.mark.parametrize(
    ("state", "events", "words"),
    [
        ({}, [fault("permanent")], "Feeder in service"),
        ({"breaker_closed": False}, [fault(None, 5, Result("outside")), fault("permanent")], "Feeder locked out"),
        ({"breaker_closed": None, "phasors": NO_CURRENT}, [fault("permanent")], "Feeder locked out"),
        ({"breaker_closed": None, "phasors": NO_CURRENT}, [], "No current flows"),
        ({"breaker_closed": False}, [fault("permanent", 3e6)], "Breaker open"),
        ({"breaker_closed": False}, [fault(None, 1)], "Feeder tripped"),
        ({"phasors": dict.fromkeys(BALANCED, 0)}, [], "No voltage is measured"),
        ({"phasors": EARTHED}, [fault("standing")], "Earth fault standing on this feeder"),
        ({"phasors": EARTHED}, [fault(None, 5, Result("outside")), fault("standing")], "residual voltage"),
        ({}, [fault("standing")], "Feeder in service"),
        ({}, [fault(None, result=located(6, "Farm", kind="broken-conductor"))], "broken conductor"),
        ({"phasors": {}, "alarms": ("adc: absent.",)}, [], "Not measuring: faults will be missed"),
    ],
)
def test_the_feeders_state_follows_from_what_is_measured(state, events, words):
    assert words in feeder_condition(replace(IN_SERVICE, **state), FEEDER, events).words


def test_an_answer_is_provisional_only_while_evidence_is_awaited():
    def why(event, **state):
        return why_provisional(event, replace(IN_SERVICE, **state), EventsTable(indications_s=30, lockout_s=60))

    assert "have not reported" in why(fault("permanent", 10))
    assert "More indicators" in why(fault("permanent", 10, telecontrol=Telecontrol({"East": True})))
    assert "reclose" in why(fault(None, 40))
    assert why(fault("permanent", 10), fault_passed={}) is None
    assert why(fault("permanent", 40)) is None
    assert why(fault(None, 70)) is None
