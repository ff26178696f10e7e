from itertools import product

from paho.mqtt.client import topic_matches_sub

from mainsight_adapters.mqtt.topics import filters_matching, matches, topic_within


def paths(levels, longest):
    return ["/".join(p) for n in range(1, longest + 1) for p in product(levels, repeat=n)]


TOPICS = [topic for topic in paths(["a", "b", ""], 3) if topic]
OPEN = ["#", *(f"{head}/#" for head in paths(["a", "b", "", "+"], 3))]
FILTERS = [path for path in paths(["a", "b", "", "+"], 3) if path] + OPEN


def test_filters_match_as_in_paho():
    for topic_filter, topic in product(FILTERS, [*TOPICS, "$SYS/a"]):
        assert matches(topic_filter, topic) == topic_matches_sub(topic_filter, topic)


def test_the_filters_that_bring_a_topic_are_all_found():
    for topic in TOPICS:
        assert set(filters_matching(topic)) == {f for f in FILTERS if topic_matches_sub(f, topic)}


def test_a_topic_is_found_within_any_filter():
    assert all(topic_matches_sub(f, topic_within(f, "x")) for f in FILTERS)
