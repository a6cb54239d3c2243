"""Builds workloads and times single runs. Every run's output is checked."""

import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROUNDS = 5
# A program this slow is timed once: noise is small beside it.
SLOW_SECONDS = 5.0


@dataclass(frozen=True)
class Command:
    words: Sequence[str | Path]
    # None accepts any output.
    prints: str | None = None
    environment: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, order=True)
class Run:
    seconds: float
    megabytes: float
    output: str


def threads(count: int) -> dict[str, str]:
    return {"CLL_THREADS": str(count)}


def build(cll: Path, workload: str, scratch: Path) -> Path:
    program = scratch / workload
    if not program.exists():
        subprocess.run([cll, "build", HERE / "cll" / f"{workload}.cll", "-o", program], check=True)
    return program


def verify(command: Command, status: int, output: str) -> None:
    if status != 0 or command.prints not in (None, output):
        sys.exit(f"{command.words}: status {status}, printed {output[:40]!r}, not {command.prints}")


def once(command: Command) -> Run:
    """The peak memory is never below that of this script, which the child starts as."""
    start = time.perf_counter()
    child = subprocess.Popen(
        command.words, stdout=subprocess.PIPE, text=True, env={**os.environ, **command.environment}
    )
    assert child.stdout is not None
    output = child.stdout.read().strip()
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    child.returncode = status
    verify(command, status, output)
    return Run(seconds, usage.ru_maxrss / 1024, output)


def peak_megabytes(command: Command) -> float:
    """A run of its own under GNU time, which is too small to hide a small program's peak."""
    report = subprocess.run(
        ["time", "--format=%M", *command.words],
        capture_output=True,
        text=True,
        check=False,
        env={**os.environ, **command.environment},
    )
    verify(command, report.returncode, report.stdout.strip())
    return int(report.stderr.split()[-1]) / 1024


def in_turns(commands: Mapping[str, Command], rounds: int = ROUNDS) -> dict[str, Run]:
    """The best run of each. Taking turns lets a change in the machine's load touch them all."""
    best: dict[str, Run] = {}
    for _ in range(rounds):
        for name, command in commands.items():
            if name not in best or best[name].seconds < SLOW_SECONDS:
                run = once(command)
                best[name] = min(run, best.get(name, run))
    return best


def median_pair(first: Command, second: Command, rounds: int) -> tuple[Run, Run]:
    """Of some pairs of runs, the one with the median ratio. A machine that changes speed gives one
    side a lucky best run, but seldom changes within a pair."""
    pairs = [(once(first), once(second)) for _ in range(rounds)]
    return sorted(pairs, key=lambda pair: pair[0].seconds / pair[1].seconds)[rounds // 2]
