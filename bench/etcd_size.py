"""The size of a cluster's etcd database after the benchmark, and after many small commits."""

import math
import time
import urllib.request
from collections.abc import Iterator

import generate as g
from clients import drive, update
from report import Table, table
from stores import Cluster
from timing import count

WRITERS = 16
# Long enough for the shards to flush, and for the log to be trimmed and compacted.
REST_SECONDS = 30


def sizes(cluster: Cluster) -> list[float]:
    """The file, which etcd's quota limits, and the part of it that is in use."""
    with urllib.request.urlopen(f"http://{cluster.etcd}/metrics", timeout=60) as response:
        metrics = dict(line.rsplit(" ", 1) for line in response.read().decode().splitlines() if line.startswith("etcd_mvcc"))
    return [float(metrics[f"etcd_mvcc_db_total_size_{name}"]) / 2**20 for name in ("in_bytes", "in_use_in_bytes")]


def measure(cluster: Cluster, commits: int) -> Table:
    """Each commit adds a graph of two triples."""

    def insertion(n: int) -> bytes:
        memo = g.thing("memo", n)
        return update(f"INSERT DATA {{ GRAPH {memo} {{ {memo} {g.v('serial')} {n} ; {g.LABEL} 'memo {n}' }} }}")

    def rows() -> Iterator[list[object]]:
        yield ["after the load and the queries", *sizes(cluster)]
        done, seconds = drive(cluster.http, min(WRITERS, commits), map(insertion, range(commits)), math.inf)
        yield [f"after {done:,} small commits in {seconds:.0f} s", *sizes(cluster)]
        if (held := count(cluster, f"GRAPH ?g {{ ?memo {g.v('serial')} ?n }}")) != commits:
            raise RuntimeError(f"the cluster acknowledged {commits:,} commits and holds {held:,}")
        time.sleep(REST_SECONDS)
        yield [f"{REST_SECONDS} s later", *sizes(cluster)]

    return table("etcd's database", ["moment", "file, MiB", "in use, MiB"], rows())
