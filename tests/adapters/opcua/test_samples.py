from datetime import UTC, datetime
from uuid import UUID

import pytest
from asyncua import ua

from mainsight_adapters.files.site import load_site
from mainsight_adapters.opcua.addresses import Address, parse_address
from mainsight_adapters.opcua.samples import sample_of
from mainsight_adapters.opcua.settings import endpoint_url
from mainsight_adapters.opcua.source import opcua_source
from mainsight_core.errors import InputError
from tests.opcua_servers import opcua_site
from tests.serving import T0, write_site

GUID = "09087e75-8e5e-499b-954f-f2a9603db28a"


@pytest.mark.parametrize(
    ("value", "number"),
    [(True, 1), (False, 0), (-3, -3), (2.5, 2.5), (" 1e2 ", 100), ("True", 1), ([4.0], 4)],
)
def test_a_number_is_read_whatever_its_type(value, number):
    sample = sample_of("t", ua.DataValue(value))
    assert (sample.value, sample.good) == (number, True)


@pytest.mark.parametrize(
    "value", [None, "RUN", "1,5", "1_0", "inf", float("nan"), [1.0, 2.0], b"1", T0]
)
def test_what_is_no_number_is_not_good(value):
    sample = sample_of("t", ua.DataValue(value))
    assert (sample.good, sample.unreadable) == (False, True)


@pytest.mark.parametrize("year", [1601, 1970, 9999])
def test_a_stamp_that_means_none_is_none_unless_the_servers_may_stand_in(year):
    never = datetime(year, 1, 1, tzinfo=UTC)
    data = ua.DataValue(1.0, SourceTimestamp=never, ServerTimestamp=T0)
    assert sample_of("t", data).stamp is None
    assert sample_of("t", data, server_stamps=True).stamp == T0


@pytest.mark.parametrize(
    ("written", "address"),
    [
        ("nsu=http://a/b;s=PLC;i=1.Flow", Address("http://a/b", "PLC;i=1.Flow")),
        ("nsu=urn:a%3Bb;i=007", Address("urn:a;b", 7)),
        ("nsu=urn:a;s=007", Address("urn:a", "007")),
        (f"nsu=urn:a;g={GUID}", Address("urn:a", UUID(GUID))),
        ("nsu=urn:a;b=AQI=", Address("urn:a", b"\x01\x02")),
    ],
)
def test_each_form_of_address_is_read(written, address):
    assert parse_address(written) == address


def test_every_bad_address_is_named_at_once_and_a_topic_is_left_alone(tmp_path):
    addresses = {"P12": "ns=2;s=A", "P22": "nsu=urn:a;i=-1", "P32": "nsu=urn:a", "TANK": "a/b"}
    site = opcua_site(tmp_path, "opc.tcp://127.0.0.1:1", "urn:a", addresses=addresses)
    with pytest.raises(InputError) as caught:
        opcua_source(load_site(site))
    assert [fault.cause.split("'")[1] for fault in caught.value.faults] == ["P12", "P22", "P32"]


def test_a_site_with_no_addresses_says_that_it_reads_nothing(tmp_path):
    site = write_site(tmp_path, settings='[opcua]\nurl = "opc.tcp://127.0.0.1:1"')
    assert "no sensor has an address" in opcua_source(load_site(site)).status.trouble


@pytest.mark.parametrize(
    "url", ["opc.tcp://me:hunter2@plc:4840", "http://plc", "opc.tcp://plc:hunter2", "plc:4840"]
)
def test_a_bad_url_is_a_fault_with_its_line_and_is_not_repeated(url, tmp_path):
    with pytest.raises(InputError) as caught:
        load_site(opcua_site(tmp_path, url, "urn:a"))
    assert "line 6: url must" in str(caught.value)
    assert "hunter2" not in str(caught.value)


def test_the_port_may_be_left_out():
    assert endpoint_url("opc.tcp://[::1]/ua") == "opc.tcp://[::1]:4840/ua"
