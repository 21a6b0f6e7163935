"""HTTP clients that cost little, since they share the machine with the store: raw sockets on one thread."""

import selectors
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack


def request(method: str, path: str, media_type: str = "text/plain", body: str = "") -> bytes:
    content = body.encode()
    head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: {media_type}\r\nContent-Length: {len(content)}"
    return head.encode() + b"\r\n\r\n" + content


def update(text: str) -> bytes:
    return request("POST", "/update", "application/sparql-update", text)


def is_complete(response: bytes) -> bool:
    """Raises an error for a response that reports a failure."""
    head, found, body = response.partition(b"\r\n\r\n")
    if not found:
        return False
    if not head.startswith(b"HTTP/1.1 2"):
        raise RuntimeError(f"a request failed: {response[:500]!r}")
    head = head.lower()
    if b"transfer-encoding: chunked" in head:
        return body.endswith(b"0\r\n\r\n")
    _, found, length = head.partition(b"content-length:")
    return not found or len(body) >= int(length.split()[0])


class Client:
    """One connection, with one request at a time."""

    def __init__(self, address: str) -> None:
        host, port = address.split(":")
        self.socket = socket.create_connection((host, int(port)))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.received = b""

    def receive(self) -> bytes | None:
        """Reads once, and gives the response if it is complete now."""
        part = self.socket.recv(1 << 16)
        if not part:
            raise RuntimeError("the store closed the connection")
        self.received += part
        if not is_complete(self.received):
            return None
        response, self.received = self.received, b""
        return response

    def ask(self, message: bytes) -> bytes:
        self.socket.sendall(message)
        while (response := self.receive()) is None:
            pass
        return response

    def close(self) -> None:
        self.socket.close()


def drive(address: str, clients: int, requests: Iterator[bytes], seconds: float) -> tuple[int, float]:
    """Each client sends a request as soon as its last is answered. Gives the number answered, and the time taken."""
    with ExitStack() as stack:
        busy = stack.enter_context(selectors.DefaultSelector())
        connected = [Client(address) for _ in range(clients)]
        began, answered = time.perf_counter(), 0
        for client in connected:
            stack.callback(client.close)
            busy.register(client.socket, selectors.EVENT_READ, client)
            client.socket.sendall(next(requests))
        while busy.get_map():
            for key, _ in busy.select():
                if key.data.receive() is None:
                    continue
                answered += 1
                if time.perf_counter() - began < seconds and (message := next(requests, None)):
                    key.data.socket.sendall(message)
                else:
                    busy.unregister(key.fileobj)
        return answered, time.perf_counter() - began
