"""The Sparkplug host on its own, fed with bytes that no code of the product has made."""

import math
import random
from datetime import timedelta

import pytest

from mainsight_adapters.mqtt.addresses import Addresses
from mainsight_adapters.mqtt.link import Message
from mainsight_adapters.mqtt.rejects import Rejects
from mainsight_adapters.mqtt.sparkplug.host import Host
from mainsight_adapters.mqtt.sparkplug.payload import decode
from tests import sparkplug_bytes as sp
from tests.mqtt_rig import STEP, T0, at, site
from tests.sparkplug_bytes import bd_seq, metric, payload

SECOND = timedelta(seconds=1)


class Heard:
    """A host with a wall clock that the test moves. By default a message comes on true time."""

    def __init__(self, folder, topic="spBv1.0/#", more=""):
        config = site(folder, topic=topic, more=more)
        self.rejects = Rejects("small")
        self.host = Host(config, config.mqtt, Addresses(config), self.rejects)
        self.readings, self.now, self.replay = [], T0, False

    def send(self, kind, time, seq, *metrics, path="rtu"):
        if time and not self.replay:
            self.now = max(self.now, time)
        message = Message(f"spBv1.0/north/{kind}/{path}", payload(time, seq, *metrics), self.now)
        self.readings += self.host.receive(message)

    def birth(self, time=T0, seq=0, session=0, path="rtu", **values):
        metrics = [
            metric(name, value, time, alias=alias, datatype=sp.DOUBLE)
            for alias, (name, value) in enumerate(values.items())
        ]
        kind = "DBIRTH" if "/" in path else "NBIRTH"
        self.send(kind, time, seq, bd_seq(session), *metrics, path=path)

    def wait_until(self, now):
        self.now = now
        self.readings += self.host.tick(now)

    def asked(self):
        return [topic for topic, _ in self.host.rebirth_requests(self.now)]

    def real(self, tag):
        return [r.value for r in self.readings if r.tag == tag and not r.confirmed]

    def confirmed(self, tag):
        found = [r for r in reversed(self.readings) if r.tag == tag and r.confirmed]
        return {(r.time - T0) / STEP: r.value for r in found}


@pytest.fixture
def heard(tmp_path):
    return Heard(tmp_path)


def test_a_payload_spelt_out_byte_by_byte_is_read():
    one = "0a025031" "1007" "18e807" "2009" "2801" "650000c03f"  # fmt: skip
    read = decode(bytes.fromhex(f"08d00f 1212{one} 18ff01"))
    assert (read.timestamp, read.seq) == (2000, 255)
    (m,) = read.metrics
    assert (m.name, m.alias, m.timestamp, m.historical, m.value(None)) == ("P1", 7, 1000, True, 1.5)


@pytest.mark.parametrize("datatype", range(sp.INT8, sp.UINT64 + 1))
def test_integers_of_every_width_come_out_however_they_are_packed(heard, datatype):
    bits, signed = (8, 16, 32, 64)[(datatype - 1) % 4], datatype <= sp.INT64
    low = -(2 ** (bits - 1)) * signed
    rng = random.Random(datatype)
    values = [low, low + 2**bits - 1, 0, -1 if signed else 1]
    values += [rng.randrange(low, low + 2**bits) for _ in range(20)]
    packings = [(sp.LONG_VALUE, bits), (sp.LONG_VALUE, 64)]
    packings += [(sp.INT_VALUE, width) for width in (bits, 32, 64) if bits <= 32]
    heard.send("NBIRTH", T0, 0, metric("F1", 0, alias=1, datatype=datatype))
    sent = [metric(1, v % 2**width, field=field) for field, width in packings for v in values]
    heard.send("NDATA", at(1), 1, *sent)
    assert heard.real("F1")[1:] == [float(v) for v in values] * len(packings)


def test_floats_booleans_and_text_are_read_and_what_is_in_doubt_is_refused(heard):
    heard.send(
        "NDATA",
        T0,
        5,
        metric("P1", 1.25, datatype=sp.FLOAT),
        metric("P1", "2.5", datatype=sp.STRING),
        metric("RUN", True),
        metric("F1", True),
        metric("F1", 65535),  # or -1: no birth says
        metric("F1", 5, datatype=13),  # a DateTime
        metric("F1", 1.0, T0.replace(year=1971)),
        metric("F1", 1.0, historical=True),  # of an unknown time
    )
    assert (heard.real("P1"), heard.real("RUN"), heard.real("F1")) == ([1.25, 2.5], [1], [])
    assert heard.rejects.count == 5


def test_aliases_are_those_of_the_latest_birth_of_that_node_or_device(heard):
    heard.birth(seq=254, P1=1.0, F1=2.0)
    heard.birth(path="other", RUN=1.0)
    heard.send("NDATA", at(1), 255, metric(0, 3.0))
    heard.send("NDATA", at(1), 1, metric(0, 0.0), path="other")
    heard.send("NDATA", at(2), 0, metric(1, 4.0))
    heard.birth(at(3), F1=5.0)
    heard.birth(at(3), seq=1, path="rtu/pump", P1=6.0)
    heard.send("NDATA", at(4), 2, metric(0, 7.0))
    heard.send("DDATA", at(4), 3, metric(0, 8.0), path="rtu/pump")
    assert [heard.real(t) for t in ("P1", "F1", "RUN")] == [[1, 3, 6, 8], [2, 4, 5, 7], [1, 0]]
    assert heard.asked() == []


def test_an_address_names_the_node_and_a_tag_must_be_the_whole_name(heard):
    heard.birth(path="other", pressure=1.0, P2=2.0, **{"Setpoints/P1": 3.0})
    heard.birth(pressure=4.0)
    assert [(r.tag, r.value) for r in heard.readings] == [("P2", 4)]
    assert heard.host.missing_tags == {"P1", "F1", "RUN"}


def test_a_tag_that_two_living_nodes_have_is_refused(heard):
    heard.birth(P1=1.0)
    heard.birth(path="twin", P1=2.0)
    heard.send("NDATA", at(1), 1, metric(0, 3.0))
    assert "north/rtu and north/twin" in heard.host.contested["P1"]
    heard.send("NDEATH", None, None, bd_seq(0), path="twin")
    heard.send("NDATA", at(2), 2, metric(0, 4.0))
    assert heard.real("P1") == [1, 4]


def test_a_device_outside_the_filter_keeps_the_count_but_gives_no_reading(tmp_path):
    heard = Heard(tmp_path, "spBv1.0/north/DDATA/rtu/a")
    assert heard.asked() == ["spBv1.0/north/NCMD/rtu"]
    heard.birth()
    heard.birth(seq=1, path="rtu/b", P1=1.0)
    heard.birth(seq=2, path="rtu/a", P1=2.0)
    assert heard.real("P1") == [2]


def test_an_unchanged_value_is_confirmed_once_a_scan_has_passed_and_not_before(heard):
    heard.birth(P1=1.0, F1=2.0)
    heard.send("NDATA", at(1), 1, metric(0, 3.0))
    heard.wait_until(at(1) + SECOND)
    assert heard.confirmed("F1") == {}  # its change may be in the next message
    heard.wait_until(at(3) + 3 * SECOND)
    assert heard.confirmed("F1") == {1: 2, 2: 2, 3: 2}
    assert heard.confirmed("P1") == {2: 3, 3: 3}


def test_a_birth_confirms_a_value_that_last_changed_long_ago_from_now_on(heard):
    heard.send("NBIRTH", at(0.5), 0, metric("P1", 1.0, at(-50), datatype=sp.DOUBLE))
    heard.wait_until(at(1.5))
    assert (heard.readings[0].time, heard.confirmed("P1")) == (at(-50), {1: 1})


def test_a_paused_replay_confirms_nothing_beyond_its_last_stamp(heard):
    heard.replay, heard.now = True, at(1000)
    heard.birth(P1=1.0, F1=2.0)
    heard.send("NDATA", at(1), 1, metric(0, 3.0))
    heard.wait_until(at(1010))
    assert heard.confirmed("F1") == {1: 2}


def test_a_silent_node_is_confirmed_before_anothers_readings_can_close_the_scan(heard):
    heard.replay, heard.now = True, at(1000)
    heard.birth(path="quiet", F1=2.0)
    heard.birth(P1=0.0)
    for n in (1, 2, 3, 40):  # the last is a wrong clock's
        heard.send("NDATA", at(n), min(n, 4), metric(0, float(n)))
    assert heard.confirmed("F1") == {1: 2, 2: 2}
    order = [(r.tag, r.time) for r in heard.readings]
    assert order.index(("F1", at(1))) < order.index(("P1", at(2)))


def test_a_clock_that_leaps_ahead_confirms_nothing_in_the_future(heard):
    heard.birth(P1=1.0, F1=2.0)
    heard.replay, heard.now = True, at(1.5)
    heard.send("NDATA", at(20), 1, metric(0, 3.0))
    assert heard.confirmed("F1") == {1: 2}


@pytest.mark.parametrize(("session", "scans"), [(7, {1}), (6, {1, 2, 3})])
def test_only_the_death_of_this_birth_ends_its_values(heard, session, scans):
    heard.birth(session=7, P1=1.0, F1=2.0)
    heard.send("NDATA", at(1), 1, metric(0, 3.0))
    heard.send("NDEATH", None, None, bd_seq(session))
    heard.wait_until(at(3.5))
    assert set(heard.confirmed("F1")) == scans
    assert ("F1" in heard.host.missing_tags) == (session == 7)
    assert heard.asked() == []


def test_a_devices_death_ends_its_own_values_and_a_nodes_ends_all(heard):
    heard.birth(P1=1.0)
    heard.birth(seq=1, path="rtu/a", F1=2.0)
    heard.birth(seq=2, path="rtu/b", RUN=1.0)
    heard.send("DDEATH", at(0.5), 3, path="rtu/a")
    heard.wait_until(at(1.5))
    heard.send("NDEATH", None, None, bd_seq(0))
    heard.wait_until(at(2.5))
    assert [heard.confirmed(tag) for tag in ("P1", "F1", "RUN")] == [{1: 1}, {}, {1: 1}]


def test_nulls_and_bad_qualities_are_bad_readings_and_are_not_confirmed(heard):
    heard.birth(P1=1.0, F1=2.0, RUN=1.0, pressure=4.0)
    marks = [metric(1, 5.0, quality=0), metric(2, 1.0, quality=500), metric(3, 6.0, quality=192)]
    heard.send("NDATA", at(0.5), 1, metric(0, None), *marks)
    heard.wait_until(at(1.5))
    assert [r.good for r in heard.readings[4:8]] == [False, False, False, True]
    assert math.isnan(heard.readings[4].value)
    assert [(r.tag, r.value) for r in heard.readings[8:]] == [("P2", 6)]


def test_a_historical_value_keeps_its_stamp_and_is_not_the_current_one(heard):
    heard.birth(P1=1.0)
    heard.send("NDATA", at(0.5), 1, metric(0, 9.0, at(-3), historical=True))
    heard.wait_until(at(1.5))
    assert (heard.readings[1].time, heard.readings[1].value) == (at(-3), 9)
    assert heard.confirmed("P1") == {1: 1}


def test_a_gap_keeps_the_readings_but_ends_the_unchanged_values(heard):
    heard.birth(P1=1.0, F1=2.0)
    heard.send("NDATA", at(0.5), 2, metric(0, 3.0))
    assert heard.asked() == []  # the missing one may yet come
    heard.wait_until(heard.now + 3 * SECOND)
    heard.wait_until(at(1.5))
    assert (heard.real("P1"), heard.confirmed("P1"), heard.confirmed("F1")) == ([1, 3], {1: 3}, {})
    assert heard.asked() == ["spBv1.0/north/NCMD/rtu"]


def test_an_unreadable_message_and_our_own_absence_end_the_unchanged_values(heard):
    heard.birth(P1=1.0)
    with pytest.raises(ValueError, match="not a Sparkplug B payload"):
        heard.host.receive(Message("spBv1.0/north/NDATA/rtu", b"\xff\xff", T0))
    heard.wait_until(at(1.5))
    heard.birth(at(1.5), P1=2.0)
    heard.readings += heard.host.disconnected()
    heard.wait_until(at(2.5))
    assert heard.confirmed("P1") == {}
    assert heard.asked() == ["spBv1.0/north/NCMD/rtu"]


def test_a_repeated_birth_does_not_bring_old_values_back(heard):
    heard.birth(P1=1.0)
    heard.send("NDATA", at(0.5), 1, metric(0, 3.0))
    heard.birth(P1=1.0)
    heard.wait_until(at(1.5))
    assert heard.confirmed("P1") == {1: 3}


@pytest.mark.parametrize(("more", "seconds"), [("", [0, 5, 15, 35]), ("rebirth = false", [])])
def test_rebirth_requests_back_off_and_can_be_turned_off(tmp_path, more, seconds):
    heard, asked = Heard(tmp_path, more=more), []
    for n in range(60):
        heard.send("NDATA", T0 + n * SECOND, n, metric(0, 1.0))
        asked += [n] * len(heard.asked())
    assert (asked, heard.readings, heard.rejects.count) == (seconds, [], 60)
    assert "north/rtu" in heard.host.trouble


@pytest.mark.parametrize("loss", [0, 0.05])
@pytest.mark.parametrize("seed", range(4))
def test_a_confirmed_value_is_the_true_one_through_repeats_swaps_and_losses(heard, seed, loss):
    rng, values, truth, stream = random.Random(seed), [0.0, 0.0], {}, []
    for n in range(1, 601):  # three to a scan, and the count wraps twice
        alias = int(rng.random() < 0.1)
        values[alias] = float(n)
        truth[n / 3] = tuple(values)
        message = ("NDATA", T0 + n * STEP / 3, n % 256, metric(alias, values[alias]))
        stream += [message] * (0 if rng.random() < loss else rng.choice([1, 1, 2]))
    for i in range(0, len(stream) - 1, 7):
        stream[i], stream[i + 1] = stream[i + 1], stream[i]
    heard.replay, heard.now = True, at(1000)
    heard.birth(P1=0.0, F1=0.0)
    for message in stream:
        heard.send(*message)
    heard.wait_until(at(1000.1))
    assert len(heard.real("P1") + heard.real("F1")) == 2 + len(set(stream))
    for alias, tag in enumerate(("P1", "F1")):
        confirmed = heard.confirmed(tag)
        assert confirmed
        assert confirmed == {scan: truth[scan][alias] for scan in confirmed}
        if not loss:
            heard.wait_until(at(1000.2))
            assert {(r.time - T0) / STEP for r in heard.readings if r.tag == tag} >= {*range(201)}


def test_damaged_bytes_raise_nothing_but_value_errors(heard):
    rng, refused = random.Random(0), 0
    whole = payload(T0, 1, bd_seq(0), metric("P1", 1.0, T0, alias=1, datatype=10, quality=192))
    for _ in range(3000):
        data = bytearray(whole)
        data[rng.randrange(len(data))] = rng.randrange(256)
        kind = rng.choice(["NBIRTH/rtu", "NDATA/rtu", "DBIRTH/rtu/a", "DDEATH/rtu/a", "NDATA"])
        try:
            heard.readings += heard.host.receive(Message(f"spBv1.0/g/{kind}", bytes(data), T0))
        except ValueError:
            refused += 1
        heard.host.tick(at(1))
    assert refused
    assert heard.readings
