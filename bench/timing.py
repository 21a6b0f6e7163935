"""Ask several stores the same query in turn, time them, and compare their answers by value."""

import argparse
import http.client
import json
import random
import statistics
import sys
import time
from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

import generate
import workload
from stores import Store

NUMERIC = {generate.XSD + name for name in ("integer", "decimal", "int", "long", "double")}
HEADERS = {"Accept": "application/sparql-results+json", "Content-Type": "application/x-www-form-urlencoded"}
Rows = Counter[frozenset[tuple[str, object]]]


def rows(body: bytes) -> Rows:
    def value(term: dict[str, str]) -> object:
        if term.get("datatype") in NUMERIC:
            return round(Decimal(term["value"]), 4)
        if term.get("datatype") == generate.XSD + "dateTime":  # the peers respell fractions and time zones
            return datetime.fromisoformat(term["value"])
        return term["type"] == "uri", term["value"], term.get("xml:lang")

    bindings = json.loads(body)["results"]["bindings"]
    return Counter(frozenset((name, value(term)) for name, term in row.items()) for row in bindings)


def post(connection: http.client.HTTPConnection, query: str, **parameters: str) -> tuple[int, bytes]:
    connection.request("POST", "/sparql", urlencode({"query": query, **parameters}).encode(), HEADERS)
    response = connection.getresponse()
    return response.status, response.read()


def ask(store: Store, query: str, limit: float, **parameters: str) -> tuple[float, Rows | None]:
    """Seconds to the last byte on a warm connection, and the rows. A failure counts as the whole limit."""
    connection = http.client.HTTPConnection(store.http, timeout=limit)
    try:
        post(connection, "ASK {}")
        began = time.perf_counter()
        status, body = post(connection, query, **parameters)
        seconds = time.perf_counter() - began
        return (seconds, rows(body)) if status == 200 else (limit, None)
    except (OSError, http.client.HTTPException, ValueError):
        return limit, None
    finally:
        connection.close()


def measure(stores: Mapping[str, Store], template: workload.Template, args: argparse.Namespace) -> dict[str, Any]:
    rng, size = random.Random(f"{args.seed}{template.name}"), generate.Sizes.at(args.scale)
    times: dict[str, list[float]] = {name: [] for name in stores}
    faults: dict[str, str] = {}
    counts = []
    for _ in range(1 + args.runs * (10 if template.kind == "lookup" else 1)):
        query, reference = template.fill(rng, size), None
        for name, store in stores.items():
            if faults.get(name) == "failed":
                continue
            seconds, answer = ask(store, query, args.limit, **template.parameters)
            times[name].append(seconds)
            if answer is None:
                faults[name], times[name] = "failed", [seconds, seconds]
            elif reference is None:
                reference = answer
                counts.append(answer.total())
            elif answer != reference:
                faults[name] = "differs"
    ms = {name: 1000 * statistics.median(seconds[1:]) for name, seconds in times.items()}  # the first run warms up
    return dict(kind=template.kind, name=template.name, rows=int(statistics.median(counts or [0])), ms=ms, faults=faults)


def count(store: Store, pattern: str = "GRAPH ?g { ?s ?p ?o }") -> int:
    _, answer = ask(store, f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}", 600)
    if not answer:
        sys.exit(f"{store.folder.name} at {store.http} gave no count of {pattern}")
    return int(Decimal(str(dict(next(iter(answer)))["n"])))
