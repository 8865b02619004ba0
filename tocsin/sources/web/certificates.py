"""Which certificates are trusted on the web."""

import os
import ssl

import certifi
import httpx
import truststore

UNTRUSTED_REMEDY = (
    "If your network inspects secure traffic, add its certificate to the system's, "
    "or name a file of certificates in SSL_CERT_FILE."
)


def trusted_certificates() -> ssl.SSLContext:
    """Those that SSL_CERT_FILE or SSL_CERT_DIR names; else the system's, where an employer puts its proxy's."""
    if os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR"):
        return httpx.create_ssl_context()
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    # A small container may have none of its own.
    context.load_verify_locations(certifi.where())
    return context


def is_untrusted(error: BaseException) -> bool:
    """Whether a connection failed over a certificate. Each system words that differently."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    return cause is not None
