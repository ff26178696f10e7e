"""Topics and topic filters, by the rules of MQTT 3.1.1, section 4.7."""

from itertools import product

_MOST_WILD_LEVELS = 7


def is_level(name: str) -> bool:
    return bool(name) and name.isprintable() and not set(name) & set("/+#")


def check_filter(topic: str) -> None:
    """Raises ValueError for a filter that a broker would hang up on, or that cannot serve us."""
    if not (0 < len(topic) <= 1000 and topic.isprintable()):
        raise ValueError('topic must be 1 to 1000 printable characters, such as "plant/#"')
    *first, last = topic.split("/")
    if "#" in first or any(len(level) > 1 and set(level) & set("+#") for level in (*first, last)):
        raise ValueError(
            f"topic {topic!r} is not a filter: + stands for one whole level, and # for the last "
            'ones, as in "plant/+/flow" or "plant/#"'
        )
    if topic.startswith("$share/"):
        raise ValueError("topic must not be a shared subscription: a site needs all its messages")


def matches(topic_filter: str, topic: str) -> bool:
    wanted, levels = topic_filter.split("/"), topic.split("/")
    if topic.startswith("$") and wanted[0] in ("+", "#"):
        return False
    if wanted[-1] == "#":
        wanted, levels = wanted[:-1], levels[: len(wanted) - 1]
    return len(wanted) == len(levels) and all(
        want in ("+", level) for want, level in zip(wanted, levels, strict=True)
    )


def filters_matching(topic: str) -> list[str]:
    """Every filter that would bring this topic, but for those with a + very far down."""
    levels = topic.split("/")
    choices = [(x, "+") if i < _MOST_WILD_LEVELS else (x,) for i, x in enumerate(levels[:32])]
    whole = product(*choices) if len(choices) == len(levels) else [levels]
    open_ended = ((*head, "#") for n in range(len(choices) + 1) for head in product(*choices[:n]))
    return ["/".join(found) for found in (*whole, *open_ended)]


def topic_within(topic_filter: str, name: str) -> str:
    """A topic that the filter matches, with `name` for each wildcard."""
    return "/".join(name if level in ("+", "#") else level for level in topic_filter.split("/"))
