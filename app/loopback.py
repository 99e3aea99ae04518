"""What the API and its launcher both ask of an address. It imports little, so that the launcher starts quickly."""

import ipaddress
import socket


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def answers_ok(address: tuple[str, int], path: str, seconds: float) -> bool:
    """By hand, since loading an HTTP client would cost more than all the rest. Raises OSError if nobody answers."""
    with socket.create_connection(address, seconds) as connection, connection.makefile("rb") as reply:
        connection.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n".encode())
        return reply.readline(100).split()[1:2] == [b"200"]
