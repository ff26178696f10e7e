"""Sparkplug's topics: spBv1.0/group/kind/node[/device]."""

from dataclasses import dataclass

NAMESPACE = "spBv1.0"

_LEVELS = {f"N{event}": 4 for event in ("BIRTH", "DATA", "DEATH")} | {
    f"D{event}": 5 for event in ("BIRTH", "DATA", "DEATH")
}


@dataclass(frozen=True, slots=True)
class Topic:
    group: str
    kind: str  # NBIRTH, DDATA and so on
    node: str
    device: str | None = None

    def __str__(self) -> str:
        return "/".join((NAMESPACE, self.group, self.kind, *self.owner[1:]))

    @property
    def owner(self) -> tuple[str, ...]:
        node = (self.group, self.node)
        return node if self.device is None else (*node, self.device)

    @property
    def data(self) -> "Topic":
        """Where the same node or device reports its changes."""
        return Topic(self.group, f"{self.kind[0]}DATA", self.node, self.device)


def is_sparkplug(topic: str) -> bool:
    """Of a filter: whether it matches nothing else."""
    return topic.startswith(f"{NAMESPACE}/")


def parse_topic(topic: str) -> Topic | None:
    """None for commands and hosts' states. Raises ValueError for what Sparkplug does not define."""
    levels = topic.split("/")
    kind = levels[2] if len(levels) > 2 else ""
    if _LEVELS.get(kind) == len(levels):
        return Topic(*levels[1:])
    if levels[1] == "STATE" or kind in ("NCMD", "DCMD"):
        return None
    raise ValueError(f"the topic is not {NAMESPACE}/group/kind/node[/device]")


def group_and_node(topic_filter: str) -> tuple[str, str]:
    """Those that a Sparkplug filter names, with + for any."""
    levels = [*topic_filter.replace("#", "+").split("/"), "+", "+"]
    return levels[1], levels[3]


def subscription_for(topic_filter: str) -> str:
    """A node's births and its count run through all its topics, so a filter is widened to those."""
    if not is_sparkplug(topic_filter):
        return topic_filter
    group, node = group_and_node(topic_filter)
    if node != "+":
        return f"{NAMESPACE}/{group}/+/{node}/#"
    return f"{NAMESPACE}/#" if group == "+" else f"{NAMESPACE}/{group}/#"
