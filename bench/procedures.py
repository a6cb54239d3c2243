"""Usage: procedures.py PATH/TO/cll

Times `append` as a procedure against the function, and a dialogue against Go's pingpong.
Needs `go`. Prints a table.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import HERE, Command, Run, in_turns

# The programs append this many elements in all, whatever the length of the list.
ELEMENTS = 50_000_000
LENGTHS = (1_000, 5_000_000)
REQUESTS = 10_000_000


def build(cll: Path, name: str, scratch: Path) -> Path:
    source, program = HERE / "procedures" / f"{name}.cll", scratch / name
    subprocess.run([cll, "build", source, "-I", HERE / "cll", "-o", program], check=True)
    return program


def build_pingpong(scratch: Path) -> Path:
    program = scratch / "pingpong"
    subprocess.run(
        ["go", "build", "-o", program, "pingpong.go", "size.go"],
        cwd=HERE / "peers" / "go",
        env={**os.environ, "GOCACHE": str(scratch / "go")},
        check=True,
    )
    return program


def appended(length: int) -> str:
    rounds = ELEMENTS // length
    return str(rounds * (sum(range(length)) + 1) + sum(range(rounds + 1)))


def row(workload: str, ours: Run, peer: str, theirs: Run) -> None:
    cells = [workload, peer, f"**{ours.seconds / theirs.seconds:.2f}**"]
    cells += [f"{run.seconds:.2f}" for run in (ours, theirs)]
    cells += [f"{run.megabytes:.0f}" for run in (ours, theirs)]
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    cll = Path(sys.argv[1])
    print("| Workload | Against | Ratio | Time, s | Its time, s | Memory, MB | Its memory, MB |")
    print("|---|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        kinds = ("procedure", "function")
        appends = {kind: build(cll, f"append_{kind}", scratch) for kind in kinds}
        for length in LENGTHS:
            size, total = str(length), appended(length)
            best = in_turns({kind: Command([appends[kind], size], total) for kind in kinds})
            row(f"append, lists of {length:,}", best["procedure"], "the function", best["function"])

        dialogue, many, more = build(cll, "dialogue", scratch), str(REQUESTS), str(10 * REQUESTS)
        best = in_turns(
            {
                "ours": Command([dialogue, many], many),
                "longer": Command([dialogue, more], more),
                "go": Command([build_pingpong(scratch), many], many),
            }
        )
        row(f"dialogue of {REQUESTS:,}", best["ours"], "Go's pingpong", best["go"])
        row(f"dialogue of {10 * REQUESTS:,}", best["longer"], "the shorter one", best["ours"])


if __name__ == "__main__":
    main()
