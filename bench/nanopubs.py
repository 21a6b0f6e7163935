"""The real nanopublications as one N-Quads file, with the index graph that a nanopublication server would derive.

Terms stay in their N-Quads spelling throughout. The query texts that some nanopublications hold are only data here.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from generate import DCT, LABEL, NP, RDF_TYPE, Quad
from workload import ADMIN, NPX, PEH, TEMPLATE, Constants, Draw

INDEX = f"<{ADMIN}graph>"
PARTS = [f"<{NP}{name}>" for name in ("hasAssertion", "hasProvenance", "hasPublicationInfo")]
CREATOR, TYPE, SUPERSEDES = f"<{DCT}creator>", f"<{NPX}hasNanopubType>", f"<{NPX}supersedes>"
INTRODUCES, EMBEDS, INVALIDATES = f"<{NPX}introduces>", f"<{NPX}embeds>", f"<{NPX}invalidates>"
# What the publication info says of the nanopublication, and the predicates under which the index repeats it.
INDEXED = {
    **{p: [p] for p in (LABEL, CREATOR, TYPE, INTRODUCES, EMBEDS, f"<{DCT}created>")},
    "<http://purl.org/pav/createdBy>": [CREATOR],
    SUPERSEDES: [SUPERSEDES, INVALIDATES],
}


@dataclass(frozen=True)
class Nanopubs:
    path: Path
    quads: int
    constants: Constants


def read() -> list[Quad]:
    source = Path(os.environ.get("QUADRILLE_SHARED", "../shared")) / "data" / "nanopubs"
    files = sorted(source.rglob("*.trig"))
    if not files:
        sys.exit(f"no TriG files in {source}: set QUADRILLE_SHARED (docs/testing.md says where to get them)")
    if not shutil.which("oxigraph"):
        sys.exit("the nanopublications are converted by `oxigraph`, which is not installed: pip install oxigraph")
    # Nanopublications have no blank nodes, so their files can be read as one document.
    trig = b"\n".join(file.read_bytes() for file in files)
    convert = ["oxigraph", "convert", "--from-format", "trig", "--to-format", "nq"]
    lines = subprocess.run(convert, input=trig, stdout=subprocess.PIPE, check=True).stdout.decode().split("\n")
    quads = []
    for line in dict.fromkeys(filter(None, lines)):
        subject, predicate, rest = line.split(" ", 2)
        value, graph, _ = rest.rsplit(" ", 2)
        quads.append((subject, predicate, value, graph))
    return quads


def index(quads: list[Quad]) -> Iterator[tuple[str, str, str]]:
    """For each nanopublication: its graphs, date, creators, label, types, signer and key, and what it replaces."""
    graphs: dict[str, list[tuple[str, str, str]]] = defaultdict(list)
    for s, p, o, graph in quads:
        graphs[graph].append((s, p, o))
    for nanopub, head in ((s, graph) for s, p, o, graph in quads if (p, o) == (RDF_TYPE, f"<{NP}Nanopublication>")):
        parts = {p: o for s, p, o in graphs[head] if s == nanopub and p in PARTS}
        assertion, info = parts[PARTS[0]], graphs[parts[PARTS[2]]]
        yield nanopub, f"<{ADMIN}hasHeadGraph>", head
        yield from ((nanopub, p, graph) for p, graph in parts.items())
        yield from ((nanopub, indexed, o) for s, p, o in info if s == nanopub for indexed in INDEXED.get(p, []))
        yield from ((nanopub, p, o) for _, p, o in info if p == f"<{NPX}signedBy>")
        for key in (o for _, p, o in info if p == f"<{NPX}hasPublicKey>"):
            yield nanopub, f"<{ADMIN}hasPublicKeyHash>", f'"{hashlib.sha256(key[1:-1].encode()).hexdigest()}"'
        topics = {assertion} | {o for s, p, o in info if s == nanopub and p in (INTRODUCES, EMBEDS)}
        yield from ((nanopub, TYPE, o) for s, p, o in graphs[assertion] if p == RDF_TYPE and s in topics)


def one_of(terms: Iterable[str], at_least: int = 1) -> Draw:
    """Draws evenly among the terms that occur that often."""
    pool = sorted(term for term, times in Counter(terms).items() if times >= at_least)
    return lambda rng, _: rng.choice(pool)


def constants(quads: list[Quad]) -> Constants:
    """Drawn from what the current nanopublications say, so that answers are not empty."""
    indexed = [(s, p, o) for s, p, o, graph in quads if graph == INDEX]
    replaced = {o for _, p, o in indexed if p == INVALIDATES}
    current = [(s, p, o) for s, p, o in indexed if s not in replaced]
    assertions = {o for _, p, o in current if p == PARTS[0]}
    asserted = [(p, o) for _, p, o, graph in quads if graph in assertions]
    templated = {s for s, p, _, _ in quads if p == f"<{TEMPLATE}wasCreatedFromTemplate>"}
    labels = (o.split('"')[1].lower() for _, p, o in current if p == LABEL)
    return {
        "nanopub": one_of(s for s, p, _ in current if p == PARTS[0]),
        "revised": one_of(s for s, p, _ in current if p == SUPERSEDES),
        "creator": one_of((o for _, p, o in current if p == CREATOR), 15),
        "templated_type": one_of((o for s, p, o in current if p == TYPE and s in templated), 30),
        "tag": one_of((o for p, o in asserted if p == f"<{TEMPLATE}hasTag>"), 8),
        "group": one_of((o for p, o in asserted if p == f"<{PEH}hasGroupLabel>"), 30),
        "mentioned": one_of((o for p, o in asserted if p != RDF_TYPE and o.startswith("<")), 20),
        "label_word": one_of((word for label in labels for word in label.split() if word.isascii() and word.isalpha()), 15),
    }


def prepare(folder: Path) -> Nanopubs:
    quads = read()
    quads += [(s, p, o, INDEX) for s, p, o in dict.fromkeys(index(quads))]
    path = folder.resolve() / "nanopubs.nq"
    with open(path, "w", encoding="utf-8") as out:
        out.writelines(f"{s} {p} {o} {graph} .\n" for s, p, o, graph in quads)
    return Nanopubs(path, len(quads), constants(quads))
