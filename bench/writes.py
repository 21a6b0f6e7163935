#!/usr/bin/env python3
"""Measure writes at each scale: work on one small graph, queries after many updates, and commits a second.

Only Quadrille has a list of graphs, and only its queries are timed again after the updates.
Quadrille syncs each commit before it answers. Oxigraph 0.5 does not, so its commits are not durable.
Exits 1 if a store lost a write, or answers otherwise after the updates than a fresh load of its dump.
"""

import argparse
import itertools
import json
import math
import os
import random
import shutil
import statistics
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from urllib.parse import urlencode

import generate as g
import report
import timing
import workload
from clients import Client, drive, request, update
from datasets import Generated
from stores import STORES, Quadrille, Store

GRAPHS_TIMED = 300
PAGE = 100
Figures = dict[str, float]


def assertion(claim: str, rng: random.Random, size: g.Sizes) -> str:
    """Five triples, like those of a claim in the dataset."""
    statements = (
        (g.RDF_TYPE, g.v("Association0")),
        (g.v("gene"), g.thing("gene", g.skewed(rng, size.genes))),
        (g.v("disease"), g.thing("disease", g.skewed(rng, size.diseases))),
        (g.v("score"), g.decimal(rng, 10)),
        (g.LABEL, g.text(rng, 6) + "@en"),
    )
    return "".join(f"<{claim}#link> {predicate} {value} .\n" for predicate, value in statements)


def count(store: Store, pattern: str) -> int:
    _, rows = timing.ask(store, f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}", 600)
    if not rows:
        sys.exit(f"{store.folder.name} gave no count of {pattern}")
    return int(float(str(dict(next(iter(rows)))["n"])))


def graph_times(store: Store, rng: random.Random, size: g.Sizes) -> Figures:
    """A write's time includes a query that sees it, so work that a store puts off until then is counted."""
    times: dict[str, list[float]] = {}
    with closing(Client(store.http)) as client:

        def timed(title: str, messages: list[bytes], expected: bytes) -> None:
            began = time.perf_counter()
            responses = [client.ask(message) for message in messages]
            times.setdefault(title, []).append(time.perf_counter() - began)
            if expected not in responses[-1]:
                sys.exit(f"{store.folder.name}, {title}: no {expected!r} in {responses[-1][:500]!r}")

        for n in rng.sample(range(size.claims), min(GRAPHS_TIMED, size.claims)):
            claim = g.claim_iri(n)
            graph, triples = f"{claim}#assertion", assertion(claim, rng, size)
            path = "/store?" + urlencode({"graph": graph})
            ask = request("POST", "/sparql", "application/sparql-query", f"ASK {{ GRAPH <{graph}> {{ {triples} }} }}")
            timed("replace a graph, ms", [request("PUT", path, "application/n-triples", triples), ask], b"true")
            timed("drop a graph, ms", [request("DELETE", path), ask], b"false")
            if isinstance(store, Quadrille):
                page = request("GET", "/graphs?" + urlencode({"after": claim, "limit": PAGE}))
                timed(f"list {PAGE} graphs, ms", [page], claim.encode())
    return {title: 1000 * statistics.median(seconds) for title, seconds in times.items()}


def small_updates(rng: random.Random, size: g.Sizes) -> Iterator[bytes]:
    """In turn: a new graph, a replaced one, a dropped one, and a changed value in a large one."""
    for n in itertools.count(size.claims):
        new, replaced, dropped = (g.claim_iri(k) for k in (n, rng.randrange(size.claims), rng.randrange(size.claims)))
        yield update(f"INSERT DATA {{ GRAPH <{new}#assertion> {{ {assertion(new, rng, size)} }} }}")
        graph = f"GRAPH <{replaced}#assertion>"
        yield update(f"DROP SILENT {graph} ; INSERT DATA {{ {graph} {{ {assertion(replaced, rng, size)} }} }}")
        yield update(f"DROP SILENT GRAPH <{dropped}#provenance>")
        price = f"GRAPH ?g {{ {g.thing('offer', rng.randrange(size.offers))} {g.v('price')}"
        yield update(f"DELETE {{ {price} ?old }} }} INSERT {{ {price} {g.decimal(rng, 10_000)} }} }} WHERE {{ {price} ?old }} }}")


def after_updates(store: Store, rng: random.Random, scale: float, args: argparse.Namespace) -> Figures:
    """The benchmark's queries on the updated store and, in turn with it, on a fresh load of its dump."""
    done, seconds = drive(store.http, 1, itertools.islice(small_updates(rng, g.Sizes.at(scale)), args.updates), math.inf)
    dump = store.folder.with_suffix(".nq")
    everything = urllib.request.Request(f"http://{store.http}/store", headers={"Accept": "application/n-quads"})
    with urllib.request.urlopen(everything) as quads, open(dump, "wb") as out:
        shutil.copyfileobj(quads, out)
    fresh = type(store)(store.folder.with_name(f"fresh-{store.folder.name}"))
    try:
        fresh.start(dump)
        dump.unlink()
        options = argparse.Namespace(seed=args.seed, scale=scale, runs=args.runs, limit=120)
        templates = workload.read(workload.HERE / "queries.rq")
        results = [timing.measure({"fresh": fresh, "updated": store}, template, options) for template in templates]
    finally:
        fresh.stop()
    if faults := {result["name"]: result["faults"] for result in results if result["faults"]}:
        sys.exit(f"after the updates: {faults}")
    means = {name: statistics.geometric_mean(result["ms"][name] for result in results) for name in ("fresh", "updated")}
    return {
        "mixed updates a second, 1 client": done / seconds,
        "query mean after them, ms": means["updated"],
        "query mean of a fresh load, ms": means["fresh"],
        "updated over fresh": means["updated"] / means["fresh"],
    }


def commit_rate(store: Store, clients: int, seconds: float) -> Figures:
    """Each commit inserts a new graph of five triples."""
    mark = g.v(f"written{clients}")

    def insertion(n: int) -> bytes:
        note = g.thing(f"note{clients}", n)
        about = f"{g.v('about')} {g.thing('product', n % 1000)} ; {g.v('rating')} {n % 10}"
        triples = f"{note} a {g.v('Note')} ; {mark} {n} ; {g.LABEL} 'note {n}' ; {about}"
        return update(f"INSERT DATA {{ GRAPH {note} {{ {triples} }} }}")

    done, taken = drive(store.http, clients, map(insertion, itertools.count()), seconds)
    if (held := count(store, f"GRAPH ?g {{ ?note {mark} ?n }}")) != done:
        sys.exit(f"{store.folder.name} acknowledged {done:,} commits and holds {held:,}")
    return {f"commits a second, {clients} at once": done / taken}


def measure(store: Store, scale: float, args: argparse.Namespace) -> Figures:
    rng = random.Random(args.seed)
    figures = graph_times(store, rng, g.Sizes.at(scale))
    if isinstance(store, Quadrille) and args.updates:
        figures |= after_updates(store, rng, scale, args)
    for clients in (1, 16):
        figures |= commit_rate(store, clients, args.seconds)
    return figures


def measure_scale(scale: float, args: argparse.Namespace) -> dict[str, Figures]:
    """One store runs at a time."""
    figures = {}
    with tempfile.TemporaryDirectory() as work:
        data = Generated(args.data or Path(work), scale, args.seed).path
        for name in args.stores:
            with ExitStack() as stack:
                store = STORES[name](Path(work) / name)
                stack.callback(store.stop)
                store.start(data)
                os.sync()  # or the first commits would wait for the files of the load
                figures[name] = measure(store, scale, args)
    return figures


def show(title: str, figures: dict[str, Figures]) -> None:
    report.line(title, list(figures))
    for row in dict.fromkeys(row for column in figures.values() for row in column):
        report.line(row, [f"{column[row]:,.2f}" if row in column else "" for column in figures.values()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stores", nargs="+", choices=[name for name in STORES if name != "virtuoso"])
    parser.add_argument("--scales", type=float, nargs="+", default=[1, 10], help="millions of quads")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=5, help="for each commit rate")
    parser.add_argument("--updates", type=int, default=20_000, help="before the queries; 0 leaves that part out")
    parser.add_argument("--runs", type=int, default=3, help="of each query")
    parser.add_argument("--json", type=Path, help="also write the figures here")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="keep generated data here, and reuse it")
    args = parser.parse_args()

    by_scale = {}
    for scale in args.scales:
        by_scale[scale] = measure_scale(scale, args)
        show(f"scale {scale:g}", by_scale[scale])
    first, last = args.scales[0], args.scales[-1]
    if first != last:
        growth = {
            name: {row.removesuffix(", ms"): ms / by_scale[first][name][row] for row, ms in column.items() if "graph" in row}
            for name, column in by_scale[last].items()
        }
        show(f"time at scale {last:g} over scale {first:g}", growth)
    if args.json:
        args.json.write_text(json.dumps(by_scale, indent=1))


if __name__ == "__main__":
    main()
