"""Settings, logins and TLS."""

import ipaddress
import json
import ssl
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from mainsight_adapters.mqtt.source import mqtt_source
from mainsight_core.errors import InputError
from tests.brokers import Mosquitto, Peer
from tests.mqtt_rig import SENSORS, ListSink, as_json, running, site, trouble_of
from tests.servers import require

LOGIN = 'username = "scada"'
CLIENT = 'cert_file = "client.pem"\nkey_file = "client.key"'


def certify(folder, name, issuer=None):
    """Writes NAME.pem and NAME.key. Without an issuer it is an authority."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    signer, signed_by = issuer or (key, subject)
    loopback = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    certificate = (
        x509.CertificateBuilder(signed_by, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + timedelta(days=1))
        .add_extension(x509.BasicConstraints(issuer is None, None), critical=True)
        .add_extension(loopback, critical=False)
        .sign(signer, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, *plain))
    return key, subject


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    """A broker that wants a client certificate and a password. Sites go in its folder."""
    folder = tmp_path_factory.mktemp("secure")
    authority = certify(folder, "ca")
    certify(folder, "stranger")
    certify(folder, "server", authority)
    certify(folder, "client", authority)
    files = {"cafile": "ca.pem", "certfile": "server.pem", "keyfile": "server.key"}
    settings = [*(f"{k} {folder / name}" for k, name in files.items()), "require_certificate true"]
    with Mosquitto(folder, users={"scada": "s3cret"}, settings=settings) as broker:
        yield broker


def test_readings_come_over_mutual_tls_with_a_login(secure, monkeypatch):
    monkeypatch.setenv("PLANT_PASSWORD", "s3cret")
    more = f'{LOGIN}\npassword_env = "PLANT_PASSWORD"\nca_file = "ca.pem"\n{CLIENT}'
    config, sink = site(secure.folder, f"mqtts://127.0.0.1:{secure.port}", more=more), ListSink()
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    tls.load_verify_locations(secure.folder / "ca.pem")
    tls.load_cert_chain(secure.folder / "client.pem", secure.folder / "client.key")
    with running(config, sink), Peer(secure, login=("scada", "s3cret"), tls=tls) as plant:
        plant.publish("plant/a", f"[{','.join(as_json(n) for n in range(3000))}]", as_json(0, 2))
        assert sink.values(3001)[-1] == ("P1", 2)


@pytest.mark.parametrize(
    ("address", "more", "words"),
    [
        ("mqtts://127.0.0.1", f'ca_file = "ca.pem"\n{CLIENT}', "refused the login of 'scada'"),
        ("mqtts://127.0.0.1", f'ca_file = "stranger.pem"\n{CLIENT}', "is not trusted"),
        ("mqtts://127.0.0.1", CLIENT, "is not trusted"),
        ("mqtts://localhost", f'ca_file = "ca.pem"\n{CLIENT}', "Hostname mismatch"),
        ("mqtts://127.0.0.1", 'ca_file = "ca.pem"', "TLS"),
        ("mqtt://127.0.0.1", "", "TLS settings"),
    ],
)
def test_a_refusal_shows_its_cause_and_no_secret(secure, monkeypatch, caplog, address, more, words):
    monkeypatch.setenv("MAINSIGHT_MQTT_PASSWORD", "wr0ng-word")
    config = site(secure.folder, f"{address}:{secure.port}", more=f"{LOGIN}\n{more}")
    with running(config, ListSink(), subscribed=False) as source:
        status = trouble_of(source, words)
    assert not status.subscribed
    assert "wr0ng-word" not in f"{status} {caplog.text}"


def test_a_refused_subscription_shows_in_the_status(tmp_path):
    plugins = Path("/usr").glob("lib*/**/mosquitto_dynamic_security.so")
    plugin = require(next(plugins, None), "Mosquitto's dynamic security plugin")
    rules = tmp_path / "rules.json"
    rules.write_text(json.dumps({"defaultACLAccess": {"subscribe": False}}))
    settings = [f"plugin {plugin}", f"plugin_opt_config_file {rules}"]
    with (
        Mosquitto(tmp_path / "broker", settings=settings) as broker,
        running(site(tmp_path, broker.url), ListSink(), subscribed=False) as source,
    ):
        assert not trouble_of(source, "refused the subscription to 'plant/#'").subscribed


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"url": "tcp://broker"}, "line 6: url must be mqtt://"),
        ({"url": "mqtt://broker:port"}, "url must be mqtt://"),
        ({"url": "mqtt://broker/plant"}, "a topic goes in"),
        ({"url": "mqtt://me:hunter2@broker"}, "must not hold a login"),
        ({"topic": "plant/#/flow"}, "line 7: topic 'plant/#/flow' is not a filter"),
        ({"topic": "plant#"}, "is not a filter"),
        ({"topic": ""}, "topic must be"),
        ({"topic": "$share/g/plant/#"}, "shared subscription"),
        ({"more": 'host_id = "a/b"'}, "host_id must be"),
        ({"more": LOGIN}, "no password in MAINSIGHT_MQTT_PASSWORD"),
        ({"more": 'ca_file = "site.toml"'}, "begin it with mqtts://"),
        ({"url": "mqtts://broker", "more": 'ca_file = "no.pem"'}, "there is no file"),
        ({"url": "mqtts://broker", "more": 'ca_file = "site.toml"'}, "as PEM"),
        ({"url": "mqtts://broker", "more": 'cert_file = "site.toml"'}, "unencrypted key"),
        ({"url": "mqtts://broker", "more": 'key_file = "site.toml"'}, "no cert_file"),
        ({"sensors": SENSORS + "P3,pressure,NA,m,0.1,,,,,F1,\n"}, "'F1' and 'P3' are both"),
    ],
)
def test_a_bad_setting_is_named_before_anything_connects(tmp_path, monkeypatch, options, words):
    monkeypatch.delenv("MAINSIGHT_MQTT_PASSWORD", raising=False)
    with pytest.raises(InputError) as caught:
        mqtt_source(site(tmp_path, **options))
    assert words in str(caught.value)
    assert "hunter2" not in str(caught.value)
