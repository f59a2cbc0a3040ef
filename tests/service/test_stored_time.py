"""What a stored record's header says of its clock."""

import pytest

from relay.cli.wiring.board import simulated_relay
from tests.stories import fault, story


@pytest.mark.parametrize(("is_synchronised", "quality"), [(True, b"0,0"), (False, b"F,0")])
def test_the_time_quality_follows_the_clock(tmp_path, is_synchronised, quality):
    with simulated_relay(story(fault("AG", 3)), tmp_path, is_clock_synchronised=lambda: is_synchronised) as relay:
        assert relay.run_until(relay.events, 3)
        assert relay.view.archive.dossier(1).cfg.splitlines()[-1] == quality
