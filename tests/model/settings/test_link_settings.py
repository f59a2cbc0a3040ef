"""The settings of the indicators, SCADA and MQTT, with the rules for addresses and secrets."""

from ipaddress import ip_address

import msgspec
import pytest
from rich.pretty import pretty_repr

from relay.model.settings import Settings
from relay.model.settings.address import parse_listen
from relay.model.settings.secrets import without_secrets
from tests.feeders import branched


@pytest.mark.parametrize(
    ("written", "meant", "loopback"),
    [
        ("127.0.0.1:81", "127.0.0.1:81", True),
        (":81", "127.0.0.1:81", True),
        ("81", "127.0.0.1:81", True),
        (81, "127.0.0.1:81", True),
        ("", "127.0.0.1:2404", True),
        (" LocalHost:81 ", "127.0.0.1:81", True),
        ("[::1]:81", "[::1]:81", True),
        ("::1", "[::1]:2404", True),
        ("[::]:81", "[::]:81", False),
        ("0.0.0.0", "0.0.0.0:2404", False),
        ("192.0.2.7:81", "192.0.2.7:81", False),
    ],
)
def test_listen_addresses(written, meant, loopback):
    address = parse_listen(written, 2404)
    assert (str(address), address.is_loopback) == (meant, loopback)


@pytest.mark.parametrize(
    "written", [":0", 65536, -1, "relay.example:81", "127.0.0.1:", "1.2.3:81", "[::1", "*:81", "a\nb"]
)
def test_a_bad_listen_address_is_refused(written):
    with pytest.raises(ValueError, match="`listen`"):
        parse_listen(written, 2404)


def test_with_no_list_only_loopback_is_admitted_wherever_it_listens():
    networks = branched(scada={"listen": "0.0.0.0:2404"}).scada.allowed_networks
    hosts = ["127.0.0.1", "127.8.9.1", "::1", "192.0.2.7", "10.0.0.1", "2001:db8::1"]
    assert [any(ip_address(host) in network for network in networks) for host in hosts] == [True] * 3 + [False] * 3


@pytest.mark.parametrize(
    ("table", "tls", "port"),
    [
        ({}, False, 1883),
        ({"host": "broker.example"}, True, 8883),
        ({"host": "broker.example", "tls": False}, False, 1883),
        ({"host": "::1", "ca_file": "ca.pem", "port": 9}, True, 9),
    ],
)
def test_mqtt_leaves_the_machine_in_the_clear_only_on_request(table, tls, port):
    mqtt = branched(mqtt=table).mqtt
    assert (mqtt.uses_tls, mqtt.broker_port) == (tls, port)


def test_a_password_is_neither_shown_nor_stored():
    settings = branched(mqtt={"username": "unit", "password": "hunter2"})
    stored = msgspec.json.encode(without_secrets(settings))
    assert "hunter2" not in repr(settings) + str(settings) + pretty_repr(settings) + stored.decode()
    assert msgspec.json.decode(stored, type=Settings).mqtt.username == "unit"
    assert settings.mqtt.password == "hunter2"


def iec101(*stations, **keys):
    return {"indicators": {"driver": "iec101", "port": "line", "stations": stations, **keys}}


def modbus(*stations, **keys):
    return iec101(*stations, driver="modbus", **keys)


FLAG = {"address": 1, "sections": {"East": 100}}
UNIT = {"address": 1, "section": "East"}
FAR = {"a": 300, "scale_v": 1}


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"scada": {"listen": "nowhere:1"}}, "no IP address"),
        ({"scada": {"allowed_masters": ["192.0.2.7/24"]}}, "allowed_masters"),
        ({"scada": {"k": 4}}, "above `k`"),
        ({"scada": {"t1_s": 10}}, "not below"),
        ({"scada": {"common_address": 65535}}, "common_address"),
        ({"mqtt": {"host": "mqtt://unit:hunter2@broker"}}, "no host name"),
        ({"mqtt": {"password": "hunter2"}}, "no `username`"),
        ({"mqtt": {"username": "unit", "password": "hunter2", "password_file": "secret"}}, "Keep one"),
        ({"mqtt": {"key_file": "key"}}, "no `cert_file`"),
        ({"mqtt": {"tls": False, "ca_file": "ca"}}, "`tls` is false"),
        *[({"mqtt": {"prefix": prefix}}, "cannot begin a topic") for prefix in ("a/#", "+", "$SYS", "a/", "a\0")],
        (iec101(FLAG, port=None), "`port` is missing"),
        (iec101(), "no stations"),
        (iec101({"address": 1}), "nothing to read"),
        (iec101(FLAG, FLAG), "station address 1 is given 2 times"),
        (iec101(FLAG, FLAG | {"address": 2}), "'East' is given 2 times"),
        (iec101(FLAG | {"far_voltage": FAR | {"b": 100}}), "object address 100 is given 2 times"),
        (iec101(FLAG | {"far_voltage": {"a": 300}}), "scale_v"),
        (iec101(FLAG | {"far_voltage": FAR}, {"address": 2, "far_voltage": FAR}), "several stations"),
        (iec101(FLAG | {"address": 255}), "link address 255"),
        (iec101(FLAG | {"address": 0}), "common address 0"),
        (iec101(FLAG | {"far_voltage": FAR}, field_sizes={"object_address": 1}), "object address 300"),
        (iec101(UNIT), "does not read `section`"),
        (modbus(FLAG), "does not read `sections`"),
        (modbus({"address": 1}), "nothing to read"),
        (modbus(UNIT | {"address": 248}), "unit address 248"),
        (modbus(UNIT, inputs={"healthy": 1}), "no input tells of a fault"),
        (modbus(UNIT, inputs={"phase_fault": 0}, address_offset=-1), "do not count from 1"),
        (modbus(UNIT | {"far_voltage": {"a": 300}}), "no `scale_v`"),
        (modbus(UNIT | {"far_voltage": FAR | {"b": 425}}), "too far apart"),
    ],
)
def test_settings_that_cannot_work_are_refused(tables, cause):
    with pytest.raises(msgspec.ValidationError, match=cause) as refusal:
        branched(**tables)
    assert "hunter2" not in str(refusal.value)
