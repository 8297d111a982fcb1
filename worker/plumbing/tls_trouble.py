"""Puts OpenSSL's complaints into words that name the cause and the fix."""

import re

_TRUST_IT = "for a private CA or a proxy that inspects TLS, set SSL_CERT_FILE to the CA's file"
# Only plain words are taken over, as what follows them may quote a secret URL's host.
_VERIFY_FAILED = re.compile(r"certificate verify failed(?:: ([\w -]*\w))?")
_CAUSES = {
    "issuer certificate|self.signed|verify the first": f"has an unknown issuer; {_TRUST_IT}",
    "has expired": "has expired; renew it, or correct this machine's clock",
    "not yet valid": "is not valid yet; correct this machine's clock",
    "(Hostname|address) mismatch": "is for another host; use a name that it lists, or reissue it",
}


def tls_trouble(complaint: str) -> str | None:
    """From an error's text, since each client wraps the error in its own way."""
    if failure := _VERIFY_FAILED.search(complaint):
        words = failure[1] or "no reason given"
        known = (cause for sign, cause in _CAUSES.items() if re.search(sign, words))
        other = f"was refused ({words}); have it, or its CA's, reissued"
        return f"the certificate {next(known, other)}"
    if re.search("WRONG_VERSION_NUMBER|record layer failure", complaint):
        return "the server does not speak TLS there; check the URL's scheme and port"
    return None
