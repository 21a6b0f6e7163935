"""How Quadrille's cost grows with the data: each query at two scales, and the server's heap."""

import argparse
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from datasets import Generated
from report import Table, table
from stores import Quadrille, Store
from timing import measure
from workload import Template

# A ratio of two short times needs more runs than either time alone.
MIN_RUNS = 9
SAMPLE_SECONDS = 0.05


def growth(large: Store, data: Generated, templates: list[Template], work: Path, args: argparse.Namespace) -> Table:
    """Sets a new Quadrille with the smaller `data` against the loaded one."""
    small = Quadrille(work / "smaller")

    def milliseconds(store: Store, scale: float, template: Template) -> float:
        options = argparse.Namespace(seed=args.seed, scale=scale, runs=max(args.runs, MIN_RUNS), limit=args.limit)
        result = measure({"quadrille": store}, template, options)
        if result["faults"]:
            raise RuntimeError(f"{template.name} failed at scale {scale:g}")
        return float(result["ms"]["quadrille"])

    def row(template: Template) -> list[object]:
        before, after = milliseconds(small, data.scale, template), milliseconds(large, args.scale, template)
        return [f"{template.kind} {template.name}", before, after, after / before]

    try:
        small.start(data.path)
        header = ["query", f"scale {data.scale:g}, ms", f"scale {args.scale:g}, ms", "ratio"]
        return table("Quadrille at two scales", header, map(row, templates))
    finally:
        small.stop()


def heap_bytes(store: Store) -> int:
    """RssAnon leaves out mapped files, whose pages the kernel can take back."""
    total = 0
    for process in list(store.processes):
        with suppress(OSError, IndexError):  # it has ended
            total += int(Path(f"/proc/{process.pid}/status").read_text().split("RssAnon:")[1].split()[0]) * 1024
    return total


class Heap:
    """The largest heap of each store in each phase of a run, summed over its processes."""

    def __init__(self, stores: dict[str, Store], enabled: bool) -> None:
        self.stores, self.enabled = stores, enabled
        self.peaks: dict[str, dict[str, int]] = {}

    @contextmanager
    def during(self, phase: str) -> Iterator[None]:
        if not self.enabled:
            yield
            return
        peaks, over = self.peaks.setdefault(phase, dict.fromkeys(self.stores, 0)), threading.Event()

        def sample() -> None:
            while True:
                is_last = over.wait(SAMPLE_SECONDS)
                for name, store in self.stores.items():
                    peaks[name] = max(peaks[name], heap_bytes(store))
                if is_last:
                    return

        sampler = threading.Thread(target=sample)
        sampler.start()
        try:
            yield
        finally:
            over.set()
            sampler.join()

    def report(self) -> Table:
        rows = ([phase, *(peak >> 20 for peak in peaks.values())] for phase, peaks in self.peaks.items())
        return table(f"Largest heap (RssAnon, sampled every {1000 * SAMPLE_SECONDS:g} ms), MiB", ["phase", *self.stores], rows)
