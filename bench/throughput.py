"""Look-ups from 16 clients at once, alone and while a scan runs.

The clients share the machine with the store, so they do little: requests are built beforehand, one thread polls all
the sockets, and of an answer only the status and the end are read. Their share of a core is reported.
"""

import argparse
import itertools
import random
import select
import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from urllib.parse import urlencode

import generate
import workload
from clients import Client
from report import Table, table
from stores import Store
from timing import HEADERS

CLIENTS = 16
REQUESTS = 20_000  # of each look-up
WARM_UP_SECONDS = 1
# It joins and groups every claim, which no store can answer from its statistics.
SCAN = "top-diseases"
FAILED = "failed"


@dataclass
class Sender:
    """A client that sends its next request as soon as the last is answered, and notes each wait."""

    client: Client
    requests: Iterator[bytes]
    waits: list[float]
    sent: float = 0.0

    def send(self) -> None:
        self.sent = time.perf_counter()
        self.client.socket.sendall(next(self.requests))


def request(query: str) -> bytes:
    body = urlencode({"query": query})
    headers = "".join(f"{name}: {value}\r\n" for name, value in HEADERS.items())
    return f"POST /sparql HTTP/1.1\r\nHost: localhost\r\n{headers}Content-Length: {len(body)}\r\n\r\n{body}".encode()


def run(store: Store, lookups: Iterator[bytes], scans: Iterator[bytes] | None, seconds: float, limit: float) -> list[object]:
    """Ends once the last scan has, so that it takes nothing from the next measurement."""
    waits: list[float] = []
    with ExitStack() as stack:
        poll, senders = stack.enter_context(select.epoll()), {}
        for requests in ([scans] if scans else []) + [lookups] * CLIENTS:
            client = stack.enter_context(closing(Client(store.http)))
            senders[client.socket.fileno()] = Sender(client, requests, waits if requests is lookups else [])
            poll.register(client.socket, select.EPOLLIN)
        began = last_lookup = time.perf_counter()
        cpu = time.process_time()
        for sender in senders.values():
            sender.send()
        while senders:
            if not (ready := poll.poll(limit)):
                raise TimeoutError(f"no answer in {limit:g} s")
            for descriptor, _ in ready:
                sender = senders[descriptor]
                if sender.client.receive() is None:
                    continue
                now = time.perf_counter()
                sender.waits.append(now - sender.sent)
                if sender.requests is lookups:
                    last_lookup = now
                if now - began < seconds:
                    sender.send()
                else:
                    poll.unregister(descriptor)
                    del senders[descriptor]
        cpu, taken = time.process_time() - cpu, last_lookup - began
    percentiles = statistics.quantiles(waits, n=100, method="inclusive")
    return [round(len(waits) / taken), 1000 * percentiles[49], 1000 * percentiles[98], round(100 * cpu / taken)]


def measure(stores: dict[str, Store], args: argparse.Namespace) -> Table:
    """Each look-up by itself, so that a store's one slow look-up shows as that, and then all of them in turn."""
    rng, size = random.Random(args.seed), generate.Sizes.at(args.scale)
    templates = workload.read(workload.HERE / "queries.rq")
    lookups = {t.name: [request(t.fill(rng, size)) for _ in range(REQUESTS)] for t in templates if t.kind == "lookup"}
    scans = [request(t.fill(rng, size)) for t in templates if t.name == SCAN for _ in range(10)]
    mixed = [message for turn in zip(*lookups.values(), strict=True) for message in turn]
    loads = [(name, messages, False) for name, messages in lookups.items()]
    loads += [("all four", mixed, False), ("all four, during a scan", mixed[::-1], True)]

    def rows() -> Iterator[list[object]]:
        for (title, messages, scanning), (name, store) in itertools.product(loads, stores.items()):
            requests = itertools.cycle(messages)
            try:
                run(store, requests, None, WARM_UP_SECONDS, args.limit)
                yield [title, name, *run(store, requests, itertools.cycle(scans) if scanning else None, args.seconds, args.limit)]
            except (OSError, RuntimeError) as error:
                print(f"{name}, {title}: {error}", file=sys.stderr)
                yield [title, name, *[FAILED] * 4]

    header = ["look-up", "store", "a second", "median, ms", "99th percentile, ms", "clients' CPU, % of a core"]
    return table(f"{CLIENTS} clients at scale {args.scale:g}, {args.seconds:g} s each", header, rows())
