"""Opening the web server's port, with a clear word when that cannot or must not be done."""

import errno
import ipaddress
import socket

import click


def listen(host: str, port: int, has_keys: bool) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    except socket.gaierror:
        raise click.ClickException(f"--host {host} is not an address of this machine.") from None
    if not has_keys and not ipaddress.ip_address(address[0]).is_loopback:
        raise click.ClickException(
            f"Without a key, anyone who can reach {host} could use the service. "
            "Run `facetlp key create NAME --admin` first, or leave out --host."
        )
    try:
        listener = socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise click.ClickException(
                f"Port {port} is already in use on {host}. "
                "Stop the program that holds it, or choose another with --port."
            ) from None
        raise click.ClickException(f"Cannot listen on {host}:{port}: {error.strerror}") from None
    # gunicorn sets this too, but later: a client that connects first would wait 40 ms a request.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
