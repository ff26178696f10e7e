import ipaddress
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from mainsight_adapters.files.site import load_site
from mainsight_adapters.opcua.source import opcua_source
from mainsight_core.errors import InputError
from tests.opcua_servers import Plant, PlantServer, opcua_site, reading
from tests.serving import AT_REST, TAGS, eventually

PEM, DER = serialization.Encoding.PEM, serialization.Encoding.DER
NOW, DAY = datetime.now(UTC), timedelta(days=1)
PASSWORD = "correct horse"
OURS = 'certificate = "client.pem"\nprivate_key = "client.key"\nusername = "reader"\n'
SECURE = OURS + 'security_policy = "Basic256Sha256"\n'
PINNED = 'server_certificate = "server.der"\n'


def issue(folder, name, issuer=None):
    key = rsa.generate_private_key(65537, 2048)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    signer, signer_name = (issuer[0], issuer[1].subject) if issuer else (key, subject)
    names = [
        x509.UniformResourceIdentifier(f"urn:test:{name}"),
        x509.IPAddress(ipaddress.ip_address("127.0.0.1")),
    ]
    certificate = (
        x509.CertificateBuilder(
            signer_name,
            subject,
            key.public_key(),
            x509.random_serial_number(),
            NOW - DAY,
            NOW + DAY,
        )
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(issuer is None, None), critical=True)
        .sign(signer, hashes.SHA256())
    )
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(PEM))
    (folder / f"{name}.der").write_bytes(certificate.public_bytes(DER))
    for ending, lock in (
        ("key", serialization.NoEncryption()),
        ("locked", serialization.BestAvailableEncryption(PASSWORD.encode())),
    ):
        content = key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, lock)
        (folder / f"{name}.{ending}").write_bytes(content)
    return key, certificate


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    authority, stranger = issue(folder, "authority"), issue(folder, "stranger")
    _, server = issue(folder, "server", authority)
    issue(folder, "client")
    revoked = x509.RevokedCertificateBuilder(server.serial_number, NOW - DAY).build()
    revocations = x509.CertificateRevocationListBuilder(
        authority[1].subject, NOW - DAY, NOW + DAY, [], [revoked]
    ).sign(authority[0], hashes.SHA256())
    for name, held in (("trust", authority[1]), ("other", stranger[1]), ("crl", revocations)):
        (folder / name).mkdir()
        (folder / name / "one.pem").write_bytes(held.public_bytes(PEM))
    (folder / "empty").mkdir()
    return folder


class Users:
    def __init__(self):
        self.tried = []

    def get_user(self, iserver, username=None, password=None, certificate=None):
        if username:
            self.tried.append(password)
        return User(UserRole.User) if (username, password) == ("reader", PASSWORD) else None


@pytest.fixture(scope="module")
def plant(folder):
    async def prepare(server):
        await server.set_application_uri("urn:test:server")
        await server.load_certificate(folder / "server.der")
        await server.load_private_key(folder / "server.key", format="pem")
        policies = ua.SecurityPolicyType
        server.set_security_policy(
            [
                policies.Basic256Sha256_SignAndEncrypt,
                policies.Aes128Sha256RsaOaep_Sign,
                policies.Aes256Sha256RsaPss_SignAndEncrypt,
            ]
        )

    with PlantServer(prepare=prepare, user_manager=Users()) as host:
        plant = Plant(host, TAGS)
        plant.write(0, {tag: float(value) for tag, value in AT_REST.items()})
        yield plant


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv("MAINSIGHT_OPCUA_PASSWORD", PASSWORD)


def refusal(site):
    with reading(site, subscribed=False) as (source, sink):
        eventually(lambda: "not connected yet" not in (source.status.trouble or ""), "a verdict")
        assert (source.status.subscribed, sink.all) == (False, [])
        return source.status.trouble


@pytest.mark.parametrize(
    "settings",
    [
        SECURE + PINNED,
        SECURE + 'trusted_certificates = "trust"',
        OURS + PINNED + 'security_policy = "Aes128Sha256RsaOaep"\nsecurity_mode = "Sign"',
        OURS.replace(".key", ".locked")
        + PINNED
        + 'security_policy = "Aes256Sha256RsaPss"\n'
        + 'private_key_password_env = "MAINSIGHT_OPCUA_PASSWORD"',
    ],
)
def test_a_known_server_is_read_over_each_policy_with_a_login(folder, plant, settings):
    with reading(opcua_site(folder, plant.host.url, plant.uri, settings)) as (_, sink):
        eventually(lambda: sink.scan(0) == AT_REST, "the readings")


@pytest.mark.parametrize(
    ("settings", "host", "cause"),
    [
        (SECURE + 'server_certificate = "stranger.pem"', "127.0.0.1", "is not the one in server_"),
        (SECURE + 'trusted_certificates = "other"', "127.0.0.1", "BadCertificateUntrusted"),
        (SECURE + 'trusted_certificates = "trust"', "localhost", "is not issued for localhost"),
        (
            SECURE + 'trusted_certificates = "trust"\nrevocation_lists = "crl"',
            "127.0.0.1",
            "BadCertificateRevoked",
        ),
        (SECURE + PINNED + 'security_mode = "Sign"', "127.0.0.1", "Basic256Sha256 with SignAndE"),
        ("", "127.0.0.1", "does not offer the security None"),
    ],
)
def test_any_other_server_is_refused_before_it_gets_the_password(
    folder, plant, settings, host, cause
):
    users = plant.host.server.iserver.user_manager
    users.tried.clear()
    url = f"opc.tcp://{host}:{plant.host.port}"
    assert cause in refusal(opcua_site(folder, url, plant.uri, settings))
    assert users.tried == []


def test_a_wrong_password_is_explained_and_never_shown(folder, plant, monkeypatch, caplog):
    caplog.set_level("DEBUG")
    monkeypatch.setenv("MAINSIGHT_OPCUA_PASSWORD", "hunter2")
    trouble = refusal(opcua_site(folder, plant.host.url, plant.uri, SECURE + PINNED))
    assert "refuses the login" in trouble
    assert "hunter2" in plant.host.server.iserver.user_manager.tried
    assert "hunter2" not in trouble + caplog.text


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (SECURE, "needs either server_certificate or trusted_certificates"),
        (PINNED, "server_certificate needs a security_policy"),
        ('username = "reader"', "whoever answers at the url gets the password"),
        (SECURE + PINNED + 'password_env = "NOT_SET"', "set the environment variable NOT_SET"),
        (SECURE + 'trusted_certificates = "empty"', "is an empty folder"),
        (SECURE + 'server_certificate = "gone.pem"', "cannot read 'gone.pem'"),
        (SECURE + 'server_certificate = "server.key"', "is not a certificate"),
        (SECURE.replace("client.key", "server.key") + PINNED, "is not the key of certificate"),
        (SECURE.replace(".key", ".locked") + PINNED, "private_key_password_env does not open"),
    ],
)
def test_settings_that_are_unsafe_or_cannot_work_are_refused_at_the_start(folder, settings, cause):
    with pytest.raises(InputError, match=cause):
        opcua_source(load_site(opcua_site(folder, "opc.tcp://127.0.0.1:1", "urn:a", settings)))
