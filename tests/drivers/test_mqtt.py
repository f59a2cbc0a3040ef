"""The MQTT link, from the settings, against a real Mosquitto."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest

from drivers.wire.topics import topic_level
from hal.ports import Reading, RecurringReport
from relay.cli.wiring.links import open_uplinks
from relay.model.errors import InputError
from tests.drivers.reports import event, health
from tests.feeders import branched
from tests.peers.loopback import free_port, wait_until
from tests.peers.mosquitto import Mosquitto, make_certificate, password_options

OFFLINE = {"unit": "Mill Road", "online": False, "healthy": False, "alarms": ["offline"], "time": None}


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def connect():
    with ExitStack() as links:

        def connect(port, **table):
            (link,), _ = open_uplinks(branched(name="Mill Road", mqtt={"port": port, **table}))
            return links.enter_context(closing(link))

        yield connect


def wait_for_detail(link, text):
    wait_until(lambda: text in link.status().detail)
    assert not link.status().healthy


def test_an_event_is_published_at_least_once_and_then_counts_as_delivered(broker, connect):
    listener, link = broker.listen(), connect(broker.port)
    link.report_event(event(7, revision=2))
    (message,) = wait_until(lambda: listener.messages)
    assert (message.topic, message.qos) == ("faultrelay/Mill%20Road/events", 1)
    assert message.payload == event(7, revision=2).document
    assert wait_until(link.take_delivered) == [(7, 2)]
    assert link.take_delivered() == []
    assert link.status().healthy


def test_health_is_retained_and_sent_only_when_it_changes(broker, connect):
    early, link = broker.listen(), connect(broker.port)
    for count, report in enumerate((health(), health("adc: absent")), start=1):
        link.report_health(report)
        wait_until(lambda count=count: len(early.messages) == count)
        link.report_health(report)
    link.report_event(event())
    wait_until(lambda: early.documents("events"))
    assert len(early.documents("health")) == 2
    late = broker.listen()
    (message,) = wait_until(lambda: late.messages)
    assert message.retain
    assert json.loads(message.payload) == OFFLINE | {
        "online": True,
        "alarms": ["adc: absent"],
        "time": "2031-03-09T17:45:12.345+00:00",
    }


def test_a_stop_sends_what_waits_and_leaves_the_unit_offline(broker, connect):
    listener, link = broker.listen(), connect(broker.port)
    wait_until(lambda: link.status().healthy)
    link.report_event(event())
    link.close()
    assert wait_until(lambda: listener.documents("health")) == [OFFLINE]
    assert len(listener.documents("events")) == 1


def test_the_will_tells_of_a_unit_that_was_killed(broker):
    script = (
        "import time; from drivers.mqtt.link import *\n"
        f"link = MqttLink(Broker('127.0.0.1', {broker.port}), Topics('grid', 'Mill Road'), None, 10)\n"
        "link.report_health(HealthReport(0, True, ())); time.sleep(60)"
    )
    listener = broker.listen()
    with subprocess.Popen([sys.executable, "-c", script]) as unit:
        try:
            assert wait_until(lambda: listener.documents("health"))[0]["healthy"]
        finally:
            unit.kill()
    wait_until(lambda: len(listener.messages) == 2)
    late = broker.listen()
    assert wait_until(lambda: late.documents("health")) == [OFFLINE]


def test_it_catches_up_in_order_after_an_outage(broker, connect):
    listener, link = broker.listen(), connect(broker.port)
    link.report_health(health())
    wait_until(lambda: listener.documents("health"))
    broker.stop()
    wait_until(lambda: not link.status().healthy)
    for number in range(1, 41):
        link.report_event(event(number))
    assert link.take_delivered() == []
    broker.start()
    wait_until(lambda: len(listener.documents("events")) >= 40)
    assert [document["id"] for document in listener.documents("events")] == list(range(1, 41))
    assert listener.documents("health")[-1]["online"]


def test_what_a_dying_connection_did_not_acknowledge_is_sent_again(connect):
    connack = bytes.fromhex("2003000000")
    with socket.create_server(("127.0.0.1", 0)) as mute_broker:
        mute_broker.settimeout(30)
        link = connect(mute_broker.getsockname()[1])
        link.report_event(event())
        for _ in range(2):
            with mute_broker.accept()[0] as connection:
                connection.settimeout(30)
                connection.recv(4096)
                connection.sendall(connack)
                assert event().document in connection.recv(4096)
    assert link.take_delivered() == []


def test_a_full_buffer_drops_the_oldest_and_counts_them(broker, connect):
    listener = broker.listen()
    broker.stop()
    link = connect(broker.port, buffer_reports=10)
    for number in range(1, 16):
        link.report_event(event(number))
        link.send(b"the peer's messages have a queue of their own")
    wait_for_detail(link, "Connection refused")
    broker.start()
    wait_until(lambda: len(listener.documents("events")) == 10)
    assert [document["id"] for document in listener.documents("events")] == list(range(6, 16))
    assert link.status().counters["dropped_reports"] == 5


def test_peers_hear_only_each_other_even_across_a_restart(broker, connect):
    north, south = (connect(broker.port, unit=a, peer=b) for a, b in (("N/+", "S #"), ("S #", "N/+")))
    stranger = connect(broker.port, unit="N", peer="S #")
    wait_until(lambda: all(link.status().healthy for link in (north, south, stranger)))
    stranger.send(b"from elsewhere")
    north.send(b"\x00\xff")
    assert wait_until(south.receive) == [b"\x00\xff"]
    south.close()
    north.send(b"while away")
    assert wait_until(connect(broker.port, unit="S #", peer="N/+").receive) == [b"while away"]
    assert north.receive() == []


def test_a_flood_from_the_peer_is_bounded_in_size_and_number(broker, connect):
    link, sender = connect(broker.port, peer="far"), broker.listen("nothing").client
    wait_until(lambda: link.status().healthy)
    sender.publish("faultrelay/far/phasors", bytes(1_000_000), qos=1)
    for number in range(100):
        sender.publish("faultrelay/far/phasors", str(number), qos=1)
    wait_until(lambda: link.status().counters["dropped_peer_messages"] == 36)
    assert link.receive() == [str(number).encode() for number in range(36, 100)]


def test_credentials_from_a_file_and_a_wrong_password(tmp_path, connect):
    (tmp_path / "secret").write_text("pass wörd \r\n", encoding="utf-8-sig")
    with Mosquitto(tmp_path, password_options(tmp_path, "unit", "pass wörd")) as broker:
        right = connect(broker.port, username="unit", password_file=str(tmp_path / "secret"))
        wrong = connect(broker.port, username="unit", password="hunter2", unit="other")
        wait_until(lambda: right.status().healthy)
        wait_for_detail(wrong, "refuses the connection")
    assert "hunter2" not in repr(wrong.status()) + repr(vars(wrong))


def test_an_event_that_the_broker_refuses_is_an_alarm_and_is_sent_again_until_it_is_taken(tmp_path, connect):
    (tmp_path / "acl").write_text("topic write faultrelay/+/health\n")
    with Mosquitto(tmp_path, ["allow_anonymous true", f"acl_file {tmp_path / 'acl'}"]) as broker:
        listener, link = broker.listen(), connect(broker.port)
        link.report_event(event())
        wait_for_detail(link, "refuses faultrelay/Mill%20Road/events")
        assert link.take_delivered() == []
        (tmp_path / "acl").write_text("topic write faultrelay/#\n")
        broker._process.send_signal(signal.SIGHUP)
        assert wait_until(link.take_delivered) == [(1, 1)]
        assert wait_until(lambda: listener.documents("events"))[0]["id"] == 1
        assert (link.status().healthy, link.status().counters["connections"]) == (True, 1)


def large(event_id, **fields):
    document = {"id": event_id, "interval_km": [1, 2], "patrol": [0.5] * 1000, **fields}
    return event(event_id, document=json.dumps(document).encode())


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_an_event_over_the_brokers_limit_is_shortened_and_holds_up_no_other(tmp_path, connect, limit):
    with Mosquitto(tmp_path, ["allow_anonymous true", f"{limit} 1000"]) as broker:
        listener, link = broker.listen(), connect(broker.port)
        for report in large(1), large(2, reason="too long even when shortened " * 50), event(3):
            link.report_event(report)
        wait_until(lambda: {document["id"] for document in listener.documents("events")} == {1, 3})
        wait_for_detail(link, "too large")
        assert {"id": 1, "interval_km": [1, 2], "shortened": True} in listener.documents("events")
        wait_until(lambda: link.status().counters["published"] == 2)
        assert sorted(link.take_delivered()) == [(1, 1), (3, 1)]


def test_an_event_on_which_a_broker_keeps_hanging_up_is_shortened(connect):
    with socket.create_server(("127.0.0.1", 0)) as curt_broker:
        curt_broker.settimeout(30)
        connect(curt_broker.getsockname()[1]).report_event(large(1))
        sent = []
        for _ in range(4):
            with curt_broker.accept()[0] as connection:
                connection.settimeout(30)
                connection.recv(4096)
                connection.sendall(bytes.fromhex("2003000000"))
                sent.append(b"shortened" in connection.recv(65536))
    assert sent == [False, False, False, True]


def test_a_recurring_fault_is_in_the_retained_health(broker, connect):
    listener, link = broker.listen(), connect(broker.port)
    link.report_health(health())
    wait_until(lambda: listener.documents("health"))
    link.report_health(replace(health(), recurring=(RecurringReport(3, None, 7, (6, 8), {"count": 3}),)))
    wait_until(lambda: len(listener.documents("health")) == 2)
    assert [(each["healthy"], each.get("recurring")) for each in listener.documents("health")] == [
        (True, None),
        (True, [{"count": 3}]),
    ]


def test_readings_and_switches_come_in_but_not_a_retained_reading_and_an_outage_ends_the_trust(broker, connect):
    field, root = broker.listen("nothing").client, "faultrelay/Mill%20Road"
    field.publish(f"{root}/readings", '{"point": "Old", "quantity": "va", "value": 1}', 1, retain=True)
    field.publish(f"{root}/switches/Tie%2F1", "Closed\n", 1, retain=True).wait_for_publish(30)
    link = connect(broker.port, inputs=True)
    assert wait_until(link.switches_closed) == {"Tie/1": True}
    field.publish(f"{root}/readings", '[{"point": 650, "quantity": "VA", "value": 3100, "unit": "V"}]')
    assert wait_until(link.take_readings) == [Reading("650", "va", 3100)]
    field.publish(f"{root}/switches/Q 2", "open")
    field.publish(f"{root}/switches/Tie%2F1", "1")
    wait_for_detail(link, 'is not "closed"')
    assert link.switches_closed() == {"Tie/1": None, "Q 2": False}
    broker.stop()
    wait_until(lambda: link.switches_closed() == {"Tie/1": None, "Q 2": None})


def test_tls_with_a_client_certificate_and_with_a_broker_that_is_not_trusted(tmp_path, connect):
    (broker_crt, broker_key), (unit_crt, unit_key) = (make_certificate(tmp_path, name) for name in ("broker", "unit"))
    tls = [f"certfile {broker_crt}", f"keyfile {broker_key}", f"cafile {unit_crt}", "require_certificate true"]
    identity = {"cert_file": str(unit_crt), "key_file": str(unit_key)}
    with Mosquitto(tmp_path, ["allow_anonymous true", *tls]) as broker:
        listener = broker.listen()
        connect(broker.port, ca_file=str(broker_crt), **identity).report_event(event())
        assert wait_until(lambda: listener.documents("events"))[0]["distance_km"] == 8.75
        wait_for_detail(connect(broker.port, ca_file=str(unit_crt), **identity), "not trusted")
        wait_for_detail(connect(broker.port, host="localhost", ca_file=str(broker_crt), **identity), "mismatch")
        wait_for_detail(connect(broker.open_port, tls=True), "does it speak TLS")


@pytest.mark.parametrize("key", ["ca_file", "cert_file", "password_file"])
@pytest.mark.parametrize("content", [None, b"", b"\x80 not PEM"])
def test_an_unusable_file_is_named(tmp_path, connect, key, content):
    if content is not None:
        (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=key) as refusal:
        connect(free_port(), username="unit", **{key: str(tmp_path / "file")})
    assert refusal.value.source == str(tmp_path / "file")


def test_nothing_is_opened_unless_it_is_set():
    assert open_uplinks(branched()) == ((), None)


@pytest.mark.parametrize(
    ("name", "level"),
    [("F-12_a.b", "F-12_a.b"), ("a/b+#$ %", "a%2Fb%2B%23%24%20%25"), ("\0\n", "%00%0A"), ("Mu\u0308hle东", "Mühle东")],
)
def test_a_name_becomes_one_topic_level(name, level):
    assert topic_level(name) == level
