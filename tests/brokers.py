"""A real Mosquitto on a free loopback port, and a client that stands in for the plant."""

import getpass
import os
import queue
import shutil
import socket
import subprocess
from pathlib import Path

from paho.mqtt.client import CallbackAPIVersion, Client

from tests.servers import PATIENCE_S, _Server, require


def _program(name):
    folders = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
    return require(shutil.which(name, path=folders), name)


class Mosquitto(_Server):
    """Keeps its sessions through `restart()`. Its limits are Mosquitto's own but for the queue.

    `users` maps names to passwords and shuts out everyone else. `settings` are more lines for the
    configuration, after the listener's.
    """

    def __init__(self, folder, *, users=None, settings=()):
        super().__init__(folder)
        self._binary = _program("mosquitto")
        self.url = f"mqtt://127.0.0.1:{self.port}"
        lines = [
            f"user {getpass.getuser()}",  # or root's Mosquitto becomes one that cannot write here
            "persistence true",
            f"persistence_location {self.folder}{os.sep}",
            "max_queued_messages 100000",
            f"allow_anonymous {'false' if users else 'true'}",
            *([f"password_file {self._passwords(users)}"] if users else []),
            f"listener {self.port} 127.0.0.1",
            *settings,
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    @property
    def log(self):
        return (self.folder / "mosquitto.log").read_text()

    def start(self):
        if self.process is None:
            self._launch([self._binary, "-c", self.folder / "mosquitto.conf"])

    def stop(self):
        """An orderly shutdown, which saves the sessions."""
        process, self.process = self.process, None
        if process is not None:
            process.terminate()
            try:
                process.wait(PATIENCE_S)
            finally:
                process.kill()

    def forget(self):
        """Restart as a broker without persistence would."""
        self.stop()
        (self.folder / "mosquitto.db").unlink()
        self.start()

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def _passwords(self, users) -> Path:
        path = self.folder / "passwords"
        path.write_text("".join(f"{name}:{password}\n" for name, password in users.items()))
        path.chmod(0o600)
        subprocess.run([_program("mosquitto_passwd"), "-U", path], check=True)
        return path


class Peer:
    """Another client of the broker. What it is subscribed to arrives in `heard`."""

    def __init__(self, broker, *, listen=None, name="", login=None, will=None, tls=None):
        self.heard = queue.Queue()
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, name, clean_session=not name, reconnect_on_failure=False
        )
        answers = queue.Queue()
        client.on_connect = lambda _client, _data, _flags, reason, _more: answers.put(reason)
        client.on_subscribe = lambda _client, _data, _id, reasons, _more: answers.put(reasons[0])
        client.on_message = lambda _client, _data, message: self.heard.put(message)
        if login:
            client.username_pw_set(*login)
        if will:
            client.will_set(*will, qos=1)
        if tls:
            client.tls_set_context(tls)
        client.connect("127.0.0.1", broker.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        assert not answers.get(timeout=PATIENCE_S).is_failure
        if listen:
            client.subscribe(listen, qos=1)
            assert not answers.get(timeout=PATIENCE_S).is_failure

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()

    def publish(self, topic, *payloads, qos=1, retain=False):
        """At QoS 1 the broker has them all when this returns."""
        for sent in [self._client.publish(topic, p, qos, retain) for p in payloads]:
            sent.wait_for_publish(PATIENCE_S)
            assert sent.is_published()

    def hear(self):
        return self.heard.get(timeout=PATIENCE_S)

    def vanish(self):
        """Drop the connection without a word, so that the broker publishes the will."""
        self._client.socket().shutdown(socket.SHUT_RDWR)
