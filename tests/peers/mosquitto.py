"""A real Mosquitto on loopback, and a control room's client for it."""

import getpass
import json
import socket
import subprocess
import threading

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.peers.loopback import DEADLINE_S, free_port, wait_until
from tests.peers.programs import program


class Mosquitto:
    """`with Mosquitto(tmp_path) as broker`. Sessions and retained messages outlive `stop` and `start`.

    `port` takes the given `options`; `open_port` always admits anyone in the clear, for `listen`.
    """

    def __init__(self, folder, options=("allow_anonymous true",)):
        self._command = [program("mosquitto"), "-c", folder / "mosquitto.conf"]
        self.port = self.open_port = free_port()
        while self.open_port == self.port:
            self.open_port = free_port()
        self._listeners = []
        lines = [
            "per_listener_settings true",
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {folder}/",
            "log_dest none",
            f"listener {self.port} 127.0.0.1",
            *options,
            f"listener {self.open_port} 127.0.0.1",
            "allow_anonymous true",
        ]
        self._command[-1].write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for listener in self._listeners:
            listener.close()
        self.stop()

    def start(self):
        self._process = subprocess.Popen(self._command)
        wait_until(self._is_listening)

    def stop(self):
        self._process.terminate()
        self._process.wait(DEADLINE_S)

    def listen(self, topic="#"):
        """A subscriber with a lasting session, so it misses nothing when the broker restarts."""
        self._listeners.append(Listener(self.open_port, topic, f"listener-{len(self._listeners)}"))
        return self._listeners[-1]

    def _is_listening(self):
        assert self._process.poll() is None, "Mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.open_port)) == 0


class Listener:
    def __init__(self, port, topic, name):
        self.messages = []
        subscribed = threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False)
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.reconnect_delay_set(0.1, 0.1)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe(topic, qos=1)
        self.client.loop_start()
        assert subscribed.wait(DEADLINE_S)

    def documents(self, topic_end):
        """The JSON that has come on the topics that end so, oldest first."""
        return [json.loads(message.payload) for message in list(self.messages) if message.topic.endswith(topic_end)]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


def password_options(folder, username, password):
    passwords = folder / "passwords"
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", passwords, username, password], check=True)
    return ["allow_anonymous false", f"password_file {passwords}"]


def make_certificate(folder, name, host="127.0.0.1"):
    """A self-signed certificate for an address, and its key."""
    certificate, key = folder / f"{name}.crt", folder / f"{name}.key"
    request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}".split()
    files = ["-addext", f"subjectAltName=IP:{host}", "-out", certificate, "-keyout", key]
    subprocess.run([program("openssl"), *request, *files], check=True, capture_output=True)
    return certificate, key
