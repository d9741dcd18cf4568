"""Certificates for a test: a root, an intermediate authority under it, and what that issues."""

import datetime
import ipaddress
import ssl

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

PEM = serialization.Encoding.PEM


class Holder:
    """Has the files `cert`, with the chain short of the root, and `key`."""

    def __init__(self, directory, name, issuer=None, *, hosts=None, days=(-1, 1), passphrase=None):
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        start, end = (datetime.datetime.utcnow() + datetime.timedelta(day) for day in days)
        signer = issuer or self
        builder = x509.CertificateBuilder(signer._name, self._name, self._key.public_key(),
                                          x509.random_serial_number(), start, end)
        builder = builder.add_extension(x509.BasicConstraints(hosts is None, None), critical=True)
        if hosts:
            builder = builder.add_extension(x509.SubjectAlternativeName(
                x509.IPAddress(ipaddress.ip_address(host)) if host[0].isdigit()
                else x509.DNSName(host) for host in hosts), critical=False)
        pem = builder.sign(signer._key, hashes.SHA256()).public_bytes(PEM)
        self._chain = pem + issuer._chain if issuer else b""

        self.cert, self.key = directory / f"{name}.pem", directory / f"{name}.key"
        self.cert.write_bytes(self._chain or pem)
        self.key.touch(0o600)
        self.key.write_bytes(self._key.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8,
            serialization.BestAvailableEncryption(passphrase) if passphrase
            else serialization.NoEncryption()))

    @property
    def settings(self):
        return {"tls-cert-file": str(self.cert), "tls-key-file": str(self.key)}


class Authority:
    def __init__(self, directory, name="root"):
        self._directory = directory
        root = Holder(directory, name)
        self._intermediate = Holder(directory, f"{name}-intermediate", root)
        self.cert = root.cert

    def issue(self, name, hosts=("127.0.0.1",), **options):
        return Holder(self._directory, name, self._intermediate, hosts=hosts, **options)

    def context(self, holder=None):
        """For a client that trusts only the root, and shows the certificate of `holder`."""
        context = ssl.create_default_context(cafile=self.cert)
        context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
        if holder:
            context.load_cert_chain(holder.cert, holder.key)
        return context
