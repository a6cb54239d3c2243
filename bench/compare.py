"""Usage: compare.py PATH/TO/cll PEERS_FOLDER CHART.svg [GROUP...]

Times each workload beside its peers, prints a Markdown table and draws the ratios.
A ratio is our time over the fastest peer's, so lower is better.
"""

import math
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

from measure import Command, Run, build, in_turns, threads


@dataclass(frozen=True)
class Workload:
    name: str
    size: int
    checksum: int
    peers: tuple[str, ...]


OCAML = ("ocaml", "ocaml-tuned")
ACTORS = ("go", "erlang")
LARGE_HEAP = {"OCAMLRUNPARAM": "s=8M,o=200"}

GROUPS = {
    "functions": [
        Workload("fib", 40, 165580141, ("ocaml",)),
        Workload("queens", 13, 73712, ("ocaml",)),
        Workload("trees", 18, 52428600, OCAML),
        Workload("rbtree", 2000000, 1999999000000, OCAML),
    ],
    "library": [
        Workload("nbody", 2000000, 1845134, OCAML),
        Workload("words", 1000000, 5776715, OCAML),
        Workload("pipeline", 30000, 5090890497660, OCAML),
    ],
    "interpreters": [
        Workload("interpreter", 50000, 8112654244, OCAML),
        Workload("lambda", 16, 43046721, OCAML),
    ],
    "forks": [Workload("pfib", 38, 63245986, ("rayon",))],
    "messages": [
        Workload("skynet", 1000000, 499999500000, ACTORS),
        Workload("pingpong", 3000000, 3000000, ACTORS),
        Workload("ring", 10000000, 361, ACTORS),
        Workload("sieve", 50000, 5133, ACTORS),
        Workload("philosophers", 500000, 2500000, ("go",)),
    ],
    "channels": [Workload("workers", 5000000, 25000005000000, ("go",))],
    "chr": [
        Workload("philosophers", 500000, 2500000, ("chr",)),
        Workload("closure", 1500, 2250000, ("chr",)),
        Workload("chrprimes", 10000, 1229, ("chr",)),
    ],
    "datalog": [
        Workload("closure", 1500, 2250000, ("ascent",)),
        Workload("paths", 300000, 11600208, ("ascent",)),
    ],
    "joins": [
        Workload("doubling", 300, 90000, ("ascent",)),
        Workload("triangles", 100000, 400000, ("ascent",)),
    ],
}


@dataclass(frozen=True)
class Result:
    workload: str
    ours: Run
    one_thread: Run
    peer: str
    theirs: Run

    @property
    def ratio(self) -> float:
        return self.ours.seconds / self.theirs.seconds


def race(workload: Workload, program: Path, peers: Path) -> Result:
    size, checksum = str(workload.size), str(workload.checksum)
    commands = {
        "ours": Command([program, size], checksum),
        "one thread": Command([program, size], checksum, threads(1)),
    }
    for peer in workload.peers:
        language, _, tuned = peer.partition("-")
        words: list[str | Path] = [peers / f"{workload.name}.{language}", size]
        commands[peer] = Command(words, checksum, LARGE_HEAP if tuned else {})
    best = in_turns(commands)
    fastest = min(workload.peers, key=lambda peer: best[peer].seconds)
    return Result(workload.name, best["ours"], best["one thread"], fastest, best[fastest])


def row(result: Result) -> str:
    cells = [
        result.workload,
        result.peer,
        f"**{result.ratio:.2f}**",
        *(f"{run.seconds:.2f}" for run in (result.ours, result.one_thread, result.theirs)),
        *(f"{run.megabytes:.0f}" for run in (result.ours, result.theirs)),
    ]
    return f"| {' | '.join(cells)} |"


def chart(results: list[Result]) -> str:
    """Bars on a logarithmic scale, growing left from parity for a win and right for a loss."""
    parity, decade, line = 520, 150, 20
    height = line * (len(results) + 2)
    parts = [
        (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="760" height="{height}" '
            'font-family="sans-serif" font-size="12">'
        ),
        '<rect width="100%" height="100%" fill="white"/>',
    ]
    for ratio in (0.01, 0.1, 1, 10):
        x = parity + decade * math.log10(ratio)
        parts.append(f'<path d="M{x:.0f} {line + 2}V{height}" stroke="#ccc"/>')
        parts.append(f'<text x="{x:.0f}" y="15" text-anchor="middle">{ratio}× the time</text>')
    for number, result in enumerate(results):
        y, length = line * (number + 1.5), decade * math.log10(result.ratio)
        colour = "#2a7f62" if length < 0 else "#b5482f"
        parts += [
            f'<text x="4" y="{y + 12:.0f}">{result.workload} / {result.peer}</text>',
            (
                f'<rect x="{parity + min(length, 0):.0f}" y="{y:.0f}" width="{abs(length):.0f}" '
                f'height="15" fill="{colour}"/>'
            ),
            (
                f'<text x="{parity + max(length, 0) + 5:.0f}" y="{y + 12:.0f}">'
                f"{result.ratio:.2f}</text>"
            ),
        ]
    return "\n".join([*parts, "</svg>\n"])


def main() -> None:
    if len(sys.argv) < 4 or not set(sys.argv[4:]) <= GROUPS.keys():
        sys.exit(__doc__)
    cll, peers, picture = map(Path, sys.argv[1:4])
    print("| Workload | Peer | Ratio | cll, s | One thread, s | Peer, s | cll, MB | Peer, MB |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    results: dict[str, list[Result]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for group in sys.argv[4:] or GROUPS:
            for workload in GROUPS[group]:
                result = race(workload, build(cll, workload.name, Path(scratch)), peers)
                results.setdefault(group, []).append(result)
                print(row(result), flush=True)
    print("\n| Group | Geometric mean |\n|---|--:|")
    for group, own in results.items():
        print(f"| {group} | {geometric_mean(result.ratio for result in own):.2f} |")
    picture.write_text(chart([result for own in results.values() for result in own]))


if __name__ == "__main__":
    main()
