"""An Ed25519 signature over a pack's manifest, which has the digest of every other file."""

from collections.abc import Callable
from contextlib import suppress

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from domain.errors import Refusal
from infrastructure.formats import limits
from infrastructure.formats.files import InputFile

_UNREADABLE = (ValueError, TypeError, UnsupportedAlgorithm)


def signer(file: InputFile) -> Callable[[bytes], bytes]:
    for load in (serialization.load_pem_private_key, serialization.load_ssh_private_key):
        with suppress(*_UNREADABLE):
            if isinstance(key := load(file.read(limits.SETTINGS_BYTES), None), Ed25519PrivateKey):
                return key.sign
    raise Refusal(
        f"{file.name} is not an Ed25519 private key without a passphrase; `openssl genpkey "
        "-algorithm ed25519` makes one"
    )


def is_signed_by(file: InputFile, manifest: bytes, signature: bytes) -> bool:
    for load in (serialization.load_pem_public_key, serialization.load_ssh_public_key):
        with suppress(*_UNREADABLE):
            if isinstance(key := load(file.read(limits.SETTINGS_BYTES)), Ed25519PublicKey):
                try:
                    key.verify(signature, manifest)
                except InvalidSignature:
                    return False
                return True
    raise Refusal(f"{file.name} is not an Ed25519 public key; `openssl pkey -pubout` gives one")
