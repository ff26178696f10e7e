"""The service's certificate, checked before the start so that a fault can be named."""

import logging
import ssl
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from mainsight.settings import ServiceSettings
from mainsight_core.errors import Fault, InputError

_log = logging.getLogger(__name__)


def tls_context(settings: ServiceSettings) -> ssl.SSLContext | None:
    """None without a certificate. The key may be in the certificate's own file."""
    if settings.tls_cert is None:
        return None
    cert, key = settings.tls_cert, settings.tls_key or settings.tls_cert
    password = settings.tls_key_password.get_secret_value() if settings.tls_key_password else ""
    certificate = _certificate(cert)
    _check_key(key, password)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(cert, key, lambda: password)
    except ssl.SSLError as error:
        mismatch = error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED")
        why = f"the key in {key} is not its own" if mismatch else error.reason or error
        raise InputError(Fault(f"the certificate cannot be used: {why}", str(cert))) from None
    # Only a warning: a restart at night must not stop the links to the plant as well.
    if (end := certificate.not_valid_after_utc) < datetime.now(UTC):
        _log.warning("the certificate %s expired on %s; clients will refuse it", cert, end.date())
    return context


def _certificate(path: Path) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(_read(path, "MAINSIGHT_TLS_CERT"))
    except ValueError:
        cause = "MAINSIGHT_TLS_CERT: the file holds no certificate in PEM form"
        raise InputError(Fault(cause, str(path))) from None


def _check_key(path: Path, password: str) -> None:
    pem = _read(path, "MAINSIGHT_TLS_KEY")
    locked = b"ENCRYPTED" in pem
    try:
        load_pem_private_key(pem, password.encode() if locked else None)
    except (TypeError, ValueError, UnsupportedAlgorithm):
        if not locked:
            cause = "the file holds no private key in PEM form; MAINSIGHT_TLS_KEY must name one"
        elif password:
            cause = "MAINSIGHT_TLS_KEY_PASSWORD does not open the key"
        else:
            cause = "the key is encrypted; set MAINSIGHT_TLS_KEY_PASSWORD"
        raise InputError(Fault(cause, str(path))) from None


def _read(path: Path, variable: str) -> bytes:
    if "-----BEGIN" in str(path):  # which must not be echoed as a file's name
        raise InputError(Fault(f"{variable} must be a file's path, not the file's contents"))
    try:
        return path.read_bytes()
    except OSError as error:
        cause = f"{variable}: cannot read the file: {error.strerror}"
        raise InputError(Fault(cause, str(path))) from None
