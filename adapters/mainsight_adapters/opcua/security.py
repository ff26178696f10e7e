"""Who we are to the server, and how we know that it is the right one.

Left alone, asyncua takes any server certificate. Here it is checked before any secret is sent.
"""

import ipaddress
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from asyncua import Client, ua
from asyncua.common.utils import ServiceError
from asyncua.crypto import security_policies
from asyncua.crypto.truststore import TrustStore
from asyncua.crypto.uacrypto import CertProperties, x509_from_der
from asyncua.crypto.validator import CertificateValidator, CertificateValidatorOptions
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from mainsight_adapters.opcua.errors import LinkError
from mainsight_adapters.opcua.settings import OpcUaSettings
from mainsight_core.errors import Fault, InputError

_DER = serialization.Encoding.DER
_FILE_KEYS = (
    "certificate",
    "private_key",
    "server_certificate",
    "trusted_certificates",
    "revocation_lists",
)
_Loaded = TypeVar("_Loaded")


@dataclass(frozen=True)
class Credentials:
    password: str | None = field(default=None, repr=False)
    certificate: x509.Certificate | None = None
    private_key: RSAPrivateKey | None = field(default=None, repr=False)
    pinned: x509.Certificate | None = None
    trusted: Path | None = None
    revoked: Path | None = None


def load_credentials(settings: OpcUaSettings, site_file: Path) -> Credentials:
    """Read the files and secrets that the settings name. An InputError lists every fault."""
    causes = _contradictions(settings)

    def secret(variable: str, meaning: str) -> str | None:
        if not os.environ.get(variable):
            causes.append(f"set the environment variable {variable} to {meaning}")
        return os.environ.get(variable) or None

    def load(key: str, read: Callable[[Path], _Loaded]) -> _Loaded | None:
        if (written := getattr(settings, key)) is None:
            return None
        try:
            return read(site_file.parent / written)
        except OSError as error:
            causes.append(f"{key}: cannot read {written!r}: {error.strerror}")
        except ValueError as error:
            causes.append(f"{key}: {written!r} {error}")
        return None

    user, key_env = settings.username, settings.private_key_password_env
    key_password = secret(key_env, "the private key's password") if key_env else None
    found = Credentials(
        secret(settings.password_env, f"the password of {user!r}") if user else None,
        load("certificate", _certificate),
        load("private_key", lambda path: _private_key(path, key_password)),
        load("server_certificate", _certificate),
        load("trusted_certificates", lambda path: _folder(path, _certificate)),
        load("revocation_lists", lambda path: _folder(path, _revocation_list)),
    )
    if found.certificate and not _names(found.certificate).get_values_for_type(
        x509.UniformResourceIdentifier
    ):
        causes.append("certificate needs an application URI among its subject alternative names")
    key = found.private_key
    if found.certificate and key and found.certificate.public_key() != key.public_key():
        causes.append("private_key is not the key of certificate")
    if causes:
        raise InputError(*(Fault(f"[opcua] {cause}", str(site_file)) for cause in causes))
    return found


async def secure(client: Client, settings: OpcUaSettings, credentials: Credentials) -> None:
    """Make a client ready to connect. Raises LinkError if the server is not the expected one."""
    endpoint = _endpoint(await client.connect_and_get_server_endpoints(), settings)
    if credentials.certificate and credentials.private_key:
        theirs = await _verified(endpoint, client.server_url.hostname or "", credentials)
        names = _names(credentials.certificate)
        client.application_uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        key = credentials.private_key.private_bytes(
            _DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        await client.set_security(
            getattr(security_policies, f"SecurityPolicy{settings.security_policy}"),
            CertProperties(credentials.certificate.public_bytes(_DER), "der"),
            CertProperties(key, "der"),
            server_certificate=CertProperties(theirs.public_bytes(_DER), "der"),
            mode=endpoint.SecurityMode,
        )
    if settings.username and credentials.password:
        client.set_user(settings.username)
        client.set_password(credentials.password)


def _contradictions(settings: OpcUaSettings) -> list[str]:
    given = [key for key in _FILE_KEYS if getattr(settings, key) is not None]
    if settings.security_policy == "None":
        causes = [f'{key} needs a security_policy, such as "Basic256Sha256"' for key in given]
        if settings.username and not settings.allow_unsecured_login:
            causes.append(
                "with no security_policy, whoever answers at the url gets the password; "
                "set one, or set allow_unsecured_login = true"
            )
        return causes
    causes = [f"security_policy needs {key}" for key in _FILE_KEYS[:2] if key not in given]
    if ("server_certificate" in given) == ("trusted_certificates" in given):
        causes.append(
            "security_policy needs either server_certificate or trusted_certificates, "
            "to know the server by"
        )
    if "revocation_lists" in given and "trusted_certificates" not in given:
        causes.append("revocation_lists needs trusted_certificates")
    return causes


def _endpoint(
    endpoints: list[ua.EndpointDescription], settings: OpcUaSettings
) -> ua.EndpointDescription:
    """The one that the settings ask for, and never a weaker one."""
    offered = {}
    for endpoint in endpoints:
        policy = (endpoint.SecurityPolicyUri or "").rpartition("#")[2].replace("_", "")
        offered[_security_name(policy, endpoint.SecurityMode.name)] = endpoint
    wanted = _security_name(settings.security_policy, settings.security_mode)
    if wanted not in offered:
        raise LinkError(
            f"the server does not offer the security {wanted}; set security_policy and "
            f"security_mode to one of: {', '.join(sorted(offered))}"
        )
    return offered[wanted]


def _security_name(policy: str, mode: str) -> str:
    return policy if policy == "None" else f"{policy} with {mode}"


async def _verified(
    endpoint: ua.EndpointDescription, host: str, credentials: Credentials
) -> x509.Certificate:
    try:
        theirs: x509.Certificate | None = x509_from_der(endpoint.ServerCertificate)
    except ValueError:
        theirs = None
    if theirs is None:
        raise LinkError("the server shows no certificate that can be read")
    shown = f"the server's certificate (SHA-256 {theirs.fingerprint(hashes.SHA256()).hex()})"
    if credentials.trusted is None:
        if theirs != credentials.pinned:
            raise LinkError(f"{shown} is not the one in server_certificate")
        return theirs
    store = TrustStore([credentials.trusted], [credentials.revoked] if credentials.revoked else [])
    await store.load()
    checks = (
        CertificateValidatorOptions.BASIC_VALIDATION
        | CertificateValidatorOptions.TRUSTED
        | CertificateValidatorOptions.REVOKED
    )
    try:
        await CertificateValidator(checks, store).validate(theirs, endpoint.Server)
    except ServiceError as error:
        name = ua.StatusCode(error.code).name
        raise LinkError(f"{shown} fails the check against trusted_certificates: {name}") from None
    if not _is_for(theirs, host):  # else any device with a certificate from that issuer would do
        raise LinkError(f"{shown} is not issued for {host}; use its name, or pin it")
    return theirs


def _is_for(certificate: x509.Certificate, host: str) -> bool:
    names = _names(certificate)
    if host.lower() in (name.lower() for name in names.get_values_for_type(x509.DNSName)):
        return True
    try:
        return ipaddress.ip_address(host) in names.get_values_for_type(x509.IPAddress)
    except ValueError:
        return False


def _names(certificate: x509.Certificate) -> x509.SubjectAlternativeName:
    try:
        return certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return x509.SubjectAlternativeName([])


def _decoded(
    path: Path, pem: Callable[[bytes], _Loaded], der: Callable[[bytes], _Loaded], kind: str
) -> _Loaded:
    content = path.read_bytes()
    try:
        return pem(content) if b"-----BEGIN" in content else der(content)
    except (ValueError, TypeError):
        raise ValueError(f"is not {kind}") from None


def _certificate(path: Path) -> x509.Certificate:
    loaders = x509.load_pem_x509_certificate, x509.load_der_x509_certificate
    return _decoded(path, *loaders, "a certificate in PEM or DER")


def _revocation_list(path: Path) -> x509.CertificateRevocationList:
    return _decoded(path, x509.load_pem_x509_crl, x509.load_der_x509_crl, "a revocation list")


def _private_key(path: Path, password: str | None) -> RSAPrivateKey:
    secret = password.encode() if password else None
    key = _decoded(
        path,
        lambda content: serialization.load_pem_private_key(content, secret),
        lambda content: serialization.load_der_private_key(content, secret),
        "a private key in PEM or DER, or private_key_password_env does not open it",
    )
    if not isinstance(key, RSAPrivateKey):
        raise ValueError("is not an RSA key")
    return key


def _folder(path: Path, read: Callable[[Path], object]) -> Path:
    """asyncua passes over files with other endings, and a revocation must not be passed over."""
    files = [file for file in path.iterdir() if file.is_file() and file.name[0] != "."]
    if not files:
        raise ValueError("is an empty folder")
    for file in files:
        if file.suffix not in (".pem", ".der"):
            raise ValueError(f"holds {file.name}, whose name must end in .pem or .der")
        try:
            read(file)
        except ValueError as error:
            raise ValueError(f"holds {file.name}, which {error}") from None
    return path
