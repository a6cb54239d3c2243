"""Usage: scaling.py PATH/TO/cll

Compares cll with itself: more threads, more bystanders, more work, larger programs.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measure import (
    HERE,
    ROUNDS,
    Command,
    build,
    in_turns,
    median_pair,
    once,
    peak_megabytes,
    threads,
)

Figures = Iterator[tuple[str, str]]


def cores(cll: Path, scratch: Path) -> Figures:
    for workload, size, checksum in (
        ("pfib", "38", "63245986"),
        ("reactions", "1000", "514229000"),
    ):
        words: list[str | Path] = [build(cll, workload, scratch), size]
        alone, together = (Command(words, checksum, threads(n)) for n in (1, 2))
        one, two = (run.seconds for run in median_pair(alone, together, rounds=21))
        figure = f"{one / two:.2f}× faster ({one:.3f} s, {two:.3f} s)"
        yield f"`{workload} {size}`, two threads against one", figure
    forking, plain = (
        Command([build(cll, name, scratch), "38"], "63245986", threads(1))
        for name in ("pfib", "fib")
    )
    slow, fast = median_pair(forking, plain, rounds=21)
    ratio = slow.seconds / fast.seconds
    yield "`pfib 38` on one thread against `fib 38`", f"{ratio:.2f}× the time"


def bystanders(cll: Path, scratch: Path) -> Figures:
    program, crowd, large_crowd = build(cll, "bystanders", scratch), 100_000, 1_000_000
    rallies = {idle: Command([program, "3000000", str(idle)]) for idle in (0, crowd)}
    turns = [{idle: int(once(it).output) for idle, it in rallies.items()} for _ in range(ROUNDS)]
    alone, crowded = (min(turn[idle] for turn in turns) / 1e9 for idle in (0, crowd))
    figure = f"{crowded / alone:.2f}× the time ({alone:.2f} s, {crowded:.2f} s)"
    yield f"A busy pair beside {crowd:,} idle receivers, against none", figure
    program = build(cll, "waiting", scratch)
    few, many = (once(Command([program, str(n)], str(n))) for n in (large_crowd, 2 * large_crowd))
    each = (many.megabytes - few.megabytes) * 2**20 / large_crowd
    yield "Peak memory for each of a million more waiting receivers", f"{each:.0f} bytes"


def server(cll: Path, scratch: Path) -> Figures:
    program = build(cll, "server", scratch)
    few, many = (peak_megabytes(Command([program, str(n)], str(n))) for n in (10**6, 10**8))
    figure = f"{few:.1f} MB and {many:.1f} MB"
    yield "A server rule's peak memory after 10⁶ and 10⁸ requests", figure


def growth(cll: Path, scratch: Path) -> Figures:
    """Each pair of sizes makes about ten times the reactions, or for rbtree the insertions."""
    sizes = {
        "rbtree": (200_000, 2_000_000),
        "skynet": (1_000_000, 10_000_000),
        "ring": (1_000_000, 10_000_000),
        "sieve": (13_700, 50_000),
        "closure": (1_500, 4_743),
        "paths": (100_000, 1_000_000),
    }
    for workload, pair in sizes.items():
        program = build(cll, workload, scratch)
        small, large = (Command([program, str(size)]) for size in pair)
        few, many = median_pair(small, large, rounds=5)
        time, memory = many.seconds / few.seconds, peak_megabytes(large) / peak_megabytes(small)
        figure = f"{time:.1f}× the time, {memory:.1f}× the memory"
        yield f"`{workload}` at {pair[1]:,} against {pair[0]:,}", figure


def generated(functions: int) -> str:
    """Ten lines to a function: matching, a closure, a list and a call of the one before."""
    template = """
fun f{n} (xs : list int) (limit : int) : int =
  case xs of
  | [] => limit + {n}
  | x :: rest =>
    let smaller = List.filter (fn y => y < x + {n}) rest in
    if x > limit and x mod 7 <> {n} mod 5
    then f{n} smaller (limit - 1) + f{before} rest x
    else List.length smaller + f{before} smaller (limit + x)
  end
"""
    parts = [template.format(n=n, before=max(n - 1, 0)) for n in range(functions)]
    return "".join(parts) + f'fun main () = {{ println "${{f{functions - 1} [3, 1, 2] 1}}" }}\n'


def compiler(cll: Path, scratch: Path) -> Figures:
    sources = {"hello": HERE.parent / "examples" / "hello.cll"}
    for lines in (10_000, 20_000):
        sources[f"{lines:,} lines"] = scratch / f"lines{lines}.cll"
        sources[f"{lines:,} lines"].write_text(generated(lines // 10))
    builds = {
        name: Command([cll, "build", at, "-o", scratch / name]) for name, at in sources.items()
    }
    for name, run in in_turns(builds).items():
        yield f"Building and linking {name}", f"{run.seconds * 1000:.0f} ms"
    start = in_turns({"hello": Command([scratch / "hello"])}, rounds=50)["hello"]
    yield "Running hello, the start of its process included", f"{start.seconds * 1000:.1f} ms"


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print("| Measure | Result |\n|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for part in (cores, bystanders, server, growth, compiler):
            for measure, figure in part(Path(sys.argv[1]), Path(scratch)):
                print(f"| {measure} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
