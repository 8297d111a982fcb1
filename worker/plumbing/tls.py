"""Whom TLS trusts: the system's roots, and the private CAs in SSL_CERT_FILE.

To OpenSSL that variable replaces the system's file, and Apprise's `requests` ignores it. So at
start, each is pointed at a bundle that holds both.
"""

import os
import re
import ssl
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from worker.plumbing.errors import UsageError

_CERTIFICATE = re.compile(rb"-----BEGIN [\w ]*CERTIFICATE-----[^-]*-----END [\w ]*CERTIFICATE-----")


def settle_trust() -> None:
    """Raises UsageError if SSL_CERT_FILE is set and cannot be used."""
    if not (path := os.environ.get("SSL_CERT_FILE")):
        os.environ.pop("SSL_CERT_FILE", None)  # Even an empty one displaces the system's file.
        return
    system = _certificates_at(ssl.get_default_verify_paths().openssl_cafile)
    with suppress(OSError):  # With no room for a bundle, the file alone is trusted.
        trusted = system | _private_certificates(path, system)
        os.environ["SSL_CERT_FILE"] = _bundle(trusted)
        os.environ["REQUESTS_CA_BUNDLE"] = _bundle(trusted | _trusted_by_requests())


def tls_context() -> ssl.SSLContext:
    """For a client that takes a context. It is shared, so leave it as it is."""
    return _context_for(os.environ.get("SSL_CERT_FILE"))


@cache
def _context_for(_bundle_path: str | None) -> ssl.SSLContext:
    """Reading the roots blocks for tens of milliseconds, so it is done once."""
    return ssl.create_default_context()


def _private_certificates(path: str, known: set[bytes]) -> set[bytes]:
    fix = "it should be a file with the certificate of your CA, in PEM or DER"
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise UsageError(f"SSL_CERT_FILE: {path}: {error.strerror}; {fix}") from None
    found = set(_CERTIFICATE.findall(data)) or {ssl.DER_cert_to_PEM_cert(data).encode()}
    try:
        # One bad certificate would make OpenSSL drop the whole bundle, without a word.
        if private := found - known:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(_bundle(private))
    except ssl.SSLError:
        raise UsageError(f"SSL_CERT_FILE: {path}: not a certificate, or damaged; {fix}") from None
    return private


def _trusted_by_requests() -> set[bytes]:
    if path := os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE"):
        return _certificates_at(path)
    if (certifi := find_spec("certifi")) and certifi.origin:
        return _certificates_at(Path(certifi.origin).with_name("cacert.pem"))
    return set()


def _certificates_at(place: str | Path) -> set[bytes]:
    path, found = Path(place), set()
    for file in path.iterdir() if path.is_dir() else [path]:
        with suppress(OSError):
            found.update(_CERTIFICATE.findall(file.read_bytes()))
    return found


def _bundle(certificates: set[bytes]) -> str:
    """The path of a file that lasts as long as this process."""
    if sys.platform == "linux":
        # In memory: the disk may be read-only, and /tmp is swept under a daemon's feet.
        descriptor = os.memfd_create("certificates")
        path = f"{Path('/proc/self').resolve()}/fd/{descriptor}"
    else:
        descriptor, path = tempfile.mkstemp(".pem", "keiho-")
    with open(descriptor, "wb", closefd=False) as file:
        file.writelines(certificate + b"\n" for certificate in sorted(certificates))
    return path
