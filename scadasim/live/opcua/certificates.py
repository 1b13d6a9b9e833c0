"""Reads the certificates and the key of the OPC UA server."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from scadasim.errors import InputError
from scadasim.inputs.files.text import read_bytes

MAX_BYTES = 1_000_000
_PEM_MARK = b"-----BEGIN"


class Security(NamedTuple):
    """The server's certificate and key. If `trusted` has any certificates, clients need one."""

    certificate: x509.Certificate
    key: RSAPrivateKey
    application_uri: str
    trusted: list[x509.Certificate]


def load_security(cert_file: Path, key_file: Path | None, trust_files: Iterable[Path]) -> Security:
    """Each file may be PEM or DER."""
    certificate, key = _certificates(cert_file)[0], _key(key_file or cert_file)
    if certificate.public_key() != key.public_key():
        raise InputError(f"{key_file or cert_file}: this is not the key of {cert_file}")
    uris = [
        uri
        for extension in certificate.extensions
        if isinstance(extension.value, x509.SubjectAlternativeName)
        for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier)
    ]
    if not uris:
        raise InputError(
            f"{cert_file}: OPC UA clients need a URI in its subjectAltName, as in URI:urn:scadasim"
        )
    trusted = [each for path in trust_files for each in _certificates(path)]
    return Security(certificate, key, uris[0], trusted)


def _certificates(path: Path) -> list[x509.Certificate]:
    data = read_bytes(path, MAX_BYTES)
    try:
        if _PEM_MARK in data:
            return x509.load_pem_x509_certificates(data)
        return [x509.load_der_x509_certificate(data)]
    except ValueError:
        raise InputError(f"{path}: not a certificate in PEM or DER form") from None


def _key(path: Path) -> RSAPrivateKey:
    data = read_bytes(path, MAX_BYTES)
    is_pem = _PEM_MARK in data
    load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
    try:
        key = load(data, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(
            f"{path}: has no unlocked private key; give one with --opcua-key"
        ) from None
    if not isinstance(key, RSAPrivateKey) or not 2048 <= key.key_size <= 4096:
        raise InputError(f"{path}: OPC UA needs an RSA key of 2048 to 4096 bits")
    return key
