"""Where the server listens, and with what certificate."""

import ipaddress
import socket
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from paretod_server.errors import Invalid


@dataclass(frozen=True)
class Address:
    host: str  # an IPv6 one in brackets
    port: int

    @classmethod
    def parse(cls, flag: str, text: str) -> Self:
        host, _, port = text.rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65535:
            raise Invalid(f"{flag}: needs HOST:PORT, such as 127.0.0.1:50051, got {text!r}")
        return cls(host, int(port))

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def loopback(self) -> bool:
        """Whether only this machine can reach it."""
        try:
            found = socket.getaddrinfo(self.host.strip("[]"), None)
        except (OSError, UnicodeError):
            return False
        return all(ipaddress.ip_address(entry[4][0]).is_loopback for entry in found)


@dataclass(frozen=True)
class Tls:
    certificate: Path
    key: Path
    client_authority: Path | None  # if set, clients must show a certificate that it signed

    @classmethod
    def parse(cls, certificate: str | None, key: str | None, authority: str | None) -> Self | None:
        if certificate is None and key is None and authority is None:
            return None
        if not certificate or not key or authority == "":
            raise Invalid("TLS needs a file for both --tls-cert and --tls-key")
        tls = cls(Path(certificate), Path(key), Path(authority) if authority else None)
        tls.context()
        return tls

    def context(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.certificate, self.key, password=lambda: "")
        except OSError as error:
            raise Invalid(
                "--tls-cert and --tls-key: need PEM files of a certificate and its unencrypted "
                f"key ({error.strerror})"
            ) from None
        if self.client_authority:
            context.verify_mode = ssl.CERT_REQUIRED
            try:
                context.load_verify_locations(self.client_authority)
            except OSError as error:
                raise Invalid(
                    f"--tls-client-ca: needs a PEM file of certificates ({error.strerror})"
                ) from None
        return context
