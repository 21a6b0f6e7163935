#!/usr/bin/env python3
"""Write the benchmark's data files into a folder, where `compare.py --data FOLDER` finds them."""

import argparse
import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import nanopubs


@dataclass
class Generated:
    """The generated data of one scale. It is written when first needed, unless the folder holds it already."""

    folder: Path
    scale: float
    seed: int

    @cached_property
    def path(self) -> Path:
        seed = "" if self.seed == 1 else f"-seed{self.seed}"
        path = self.folder.resolve() / f"s{self.scale:g}{seed}.nq"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            # An interrupted run must not leave a short file for the next one to reuse.
            partial = path.with_suffix(f".{os.getpid()}.partial")
            try:
                with open(partial, "w") as out:
                    options = ["--scale", str(self.scale), "--seed", str(self.seed)]
                    subprocess.run([sys.executable, Path(__file__).with_name("generate.py"), *options], stdout=out, check=True)
                partial.rename(path)
            finally:
                partial.unlink(missing_ok=True)
        return path

    @cached_property
    def quads(self) -> int:
        with open(self.path, "rb") as lines:
            return sum(block.count(b"\n") for block in iter(lambda: lines.read(1 << 20), b""))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scale", type=float, default=1, help="millions of quads")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--added", action="store_true", help="also the real nanopublications with their index graph")
    args = parser.parse_args()
    print(Generated(args.folder, args.scale, args.seed).path)
    if args.added:
        print(nanopubs.prepare(args.folder).path)
