"""What travels between the broker and 2, 8 and 64 shards, as `/explain` with `analyze=true` counts it."""

import argparse
import json
import random
import shutil
import statistics
import time
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import generate
from datasets import Generated
from nanopubs import Nanopubs
from report import Table, table
from stores import Quadrille, Store
from timing import ask
from workload import CONSTANTS, Template

SHARDS = (2, 8, 64)
ENTITIES = 100
ENTITY_PATTERNS = {
    "a product as subject": "%product% ?p ?o",
    "a person as subject": "%person% ?p ?o",
    "a claim as subject": "<%claim%> ?p ?o",
    "a product as object": "?s ?p %product%",
}


def fetch(store: Store, path: str, form: dict[str, str] | None = None) -> dict[str, Any]:
    body = urlencode(form).encode() if form else None
    request = urllib.request.Request(f"http://{store.http}{path}", body, {"Accept": "application/json"})
    try:
        with urllib.request.urlopen(request, timeout=600) as response:
            return dict(json.load(response))
    except urllib.error.HTTPError as error:
        raise RuntimeError(f"{path} answered {error.code}: {error.read().decode()[:300]}\n{form or ''}") from None


def analyze(store: Store, query: str, **parameters: str) -> dict[str, Any]:
    return dict(fetch(store, "/explain?analyze=true", {"query": query, **parameters})["actual"])


def wait_for_filters(store: Store) -> None:
    """A broker fetches the shards' term filters after a load. Until it has one, it asks that shard about everything."""
    for _ in range(300):
        absent = (analyze(store, f"ASK {{ GRAPH ?g {{ <urn:absent:{number}> ?p ?o }} }}") for number in range(10))
        if not set.intersection(*(set(actual["shards_asked"]) for actual in absent)):
            return
        time.sleep(0.1)
    raise RuntimeError("some shard has no term filter 30 s after the load")


def traffic(store: Store, template: Template, args: argparse.Namespace) -> list[int]:
    """Median calls and bytes. Every number of shards gets the same constants, and the first run warms up."""
    rng, size = random.Random(f"{args.seed}{template.name}"), generate.Sizes.at(args.scale)
    runs = [analyze(store, template.fill(rng, size), **template.parameters) for _ in range(1 + args.runs)]
    return [statistics.median_low(run[figure] for run in runs[1:]) for figure in ("calls", "bytes")]


def shard_of(store: Store, graph: str) -> int:
    page = fetch(store, "/graphs?" + urlencode({"prefix": graph}))
    return next(int(entry["shard"]) for entry in page["graphs"] if entry["name"] == graph)


def reach(store: Store, pattern: str, args: argparse.Namespace) -> list[float]:
    """The mean number of shards that hold a match, and of the others that were asked."""
    template = Template("lookup", "entity", f"SELECT * {{ GRAPH ?g {{ {pattern} }} }}", CONSTANTS)
    rng, size = random.Random(args.seed), generate.Sizes.at(args.scale)
    holding, beyond = [], []
    for _ in range(ENTITIES):
        query = template.fill(rng, size)
        _, answer = ask(store, query, args.limit)
        if answer is None:
            raise RuntimeError(f"no answer to {query}")
        graphs = {term[1] for row in answer if isinstance(term := dict(row)["g"], tuple)}
        holders = {shard_of(store, graph) for graph in graphs}
        holding.append(len(holders))
        beyond.append(len(set(analyze(store, query)["shards_asked"]) - holders))
    return [statistics.fmean(holding), statistics.fmean(beyond)]


def measure(
    data: Generated, extra: Nanopubs | None, templates: list[Template], work: Path, args: argparse.Namespace
) -> dict[str, Table]:
    """One store runs at a time."""
    queries: list[list[object]] = [[f"{template.kind} {template.name}"] for template in templates]
    entities: list[list[object]] = [[title] for title in ENTITY_PATTERNS]
    for shards in SHARDS:
        store = Quadrille(work / f"routing-{shards}")
        store.shards = shards
        try:
            store.start(data.path)
            if extra:
                store.add(extra.path)
            wait_for_filters(store)
            for row, template in zip(queries, templates, strict=True):
                row.extend(traffic(store, template, args))
            for row, pattern in zip(entities, ENTITY_PATTERNS.values(), strict=True):
                row.extend(reach(store, pattern, args))
        finally:
            store.stop()
            shutil.rmtree(store.folder)

    def header(first: str, *figures: str) -> list[str]:
        return [first, *(f"{shards} shards: {figure}" for shards in SHARDS for figure in figures)]

    title = f"Shards for one entity in any graph, mean of {ENTITIES}"
    return {
        "traffic": table(f"Calls to shards and their bytes at scale {args.scale:g}", header("query", "calls", "bytes"), queries),
        "reach": table(title, header("look-up", "hold it", "others asked"), entities),
    }
