"""Usage: lollimon.py PATH/TO/cll

Times the LolliMon workloads beside the same programs in Prolog and in CLL, and prints a Markdown
table. A ratio is the LolliMon program's time over its peer's, so lower is better.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from measure import HERE, Command, in_turns, once

SOURCES = HERE / "lollimon"
STATIONS = 1000


class Builder:
    def __init__(self, cll: Path, scratch: Path):
        self.cll, self.scratch, self.count = cll, scratch, 0

    def build(self, source: str, *options: str | Path) -> Path:
        self.count += 1
        program = self.scratch / str(self.count)
        subprocess.run([self.cll, "build", SOURCES / source, *options, "-o", program], check=True)
        return program

    def lollimon(self, name: str, goal: str, prints: str) -> Command:
        return Command([self.build(f"{name}.lo", "--query", goal, "--limit", "1")], prints)

    def peer(self, name: str, size: int, prints: str) -> Command:
        return Command([self.build(f"{name}.cll", "-I", HERE / "cll"), str(size)], prints)

    def token_ring(self, hops: int) -> Command:
        return self.lollimon("token_ring", f"circle 1 {STATIONS} {hops} P D", token_ring(hops))


def token_ring(hops: int) -> str:
    """What a token ring prints: where the token stops, and the stations' weighted sums."""
    digest = sum((at + 1) * sum(range(hops - at, 0, -STATIONS)) for at in range(STATIONS))
    return f"P = {hops % STATIONS + 1}, D = {digest}"


def row(workload: str, peer: str, ours: Command, theirs: Command) -> str:
    best = in_turns({"ours": ours, "theirs": theirs}, rounds=5)
    runs = best["ours"], best["theirs"]
    cells = [
        workload,
        peer,
        f"**{runs[0].seconds / runs[1].seconds:.2f}**",
        *(f"{run.seconds:.3f}" for run in runs),
        *(f"{run.megabytes:.0f}" for run in runs),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        builder = Builder(Path(sys.argv[1]), Path(scratch))
        print("| Workload | Peer | Ratio | LolliMon, s | Peer, s | LolliMon, MB | Peer, MB |")
        print("|---|---|--:|--:|--:|--:|--:|")

        state = Path(scratch) / "queens.state"
        subprocess.run(["swipl", "-q", "-O", "-o", state, "-c", SOURCES / "queens.pl"], check=True)
        prolog = Command(["swipl", "-x", state, "-g", "corners(10)", "-t", "halt"])
        queens = builder.lollimon("queens", "corners 10", once(prolog).output + "\nyes")
        print(row("queens, 10", "swipl -O", queens, prolog), flush=True)

        paths = f"Total = {1000**2}"
        closure = builder.lollimon("closure", "ring 1 1000 Total", paths)
        print(row("closure, 1,000 nodes", "CLL", closure, builder.peer("closure", 1000, paths)))

        peer = builder.peer("token_ring", 10**6, token_ring(10**6))
        print(row("token ring, 10⁶ hops", "CLL", builder.token_ring(10**6), peer), flush=True)

        print("\n| Hops of the token ring | MB |\n|--:|--:|")
        for hops in (10**5, 10**6, 10**7):
            print(f"| {hops:,} | {once(builder.token_ring(hops)).megabytes:.0f} |")


if __name__ == "__main__":
    main()
