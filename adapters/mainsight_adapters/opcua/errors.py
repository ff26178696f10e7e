"""Why a link to a server failed, in an operator's words."""

from asyncua import ua

from mainsight_core.errors import MainsightError

_LOGIN = "the server refuses the login; check username and the password"
_OUR_CERTIFICATE = "the server does not trust this client; add our certificate to its trust list"
_ADVICE = {
    "BadUserAccessDenied": _LOGIN,
    "BadIdentityTokenRejected": _LOGIN,
    "BadIdentityTokenInvalid": _LOGIN,
    "BadCertificateUntrusted": _OUR_CERTIFICATE,
    "BadSecurityChecksFailed": _OUR_CERTIFICATE,
}


class LinkError(MainsightError):
    """The connection cannot be made, or can no longer be relied on."""


def is_foreseen(error: Exception) -> bool:
    return isinstance(error, MainsightError | OSError | ua.UaError)


def explain(error: Exception) -> str:
    if isinstance(error, ua.UaStatusCodeError):
        name = ua.StatusCode(error.code).name
        return f"{_ADVICE.get(name, 'the server refuses a request')} ({name})"
    if isinstance(error, TimeoutError):
        return "the server does not answer"
    if isinstance(error, ConnectionRefusedError):
        return "nothing is listening there (connection refused)"
    return str(error) if is_foreseen(error) and str(error) else repr(error)
