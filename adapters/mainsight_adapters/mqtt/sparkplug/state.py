"""The STATE of a primary host, by which edge nodes know when to store and when to forward."""

import json
from datetime import datetime

from mainsight_adapters.mqtt.link import Message
from mainsight_adapters.mqtt.sparkplug.payload import milliseconds
from mainsight_adapters.mqtt.sparkplug.topics import NAMESPACE


class HostState:
    """Both payloads bear the time of the connection, by which nodes pair them."""

    def __init__(self, host_id: str, connected: datetime) -> None:
        self.topic = f"{NAMESPACE}/STATE/{host_id}"
        self.online, self.offline = (
            json.dumps({"online": online, "timestamp": milliseconds(connected)}).encode()
            for online in (True, False)
        )

    def is_denied_by(self, message: Message) -> bool:
        """Whether it says that we are offline, as the late will of a former connection does."""
        try:
            return message.topic == self.topic and json.loads(message.payload)["online"] is False
        except (ValueError, TypeError, KeyError, RecursionError):
            return False
