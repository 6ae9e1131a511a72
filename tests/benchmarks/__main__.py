"""Runs the benchmarks, and prints their figures as Markdown tables."""

import importlib
import os
import platform
import subprocess
import sys
from pathlib import Path

TOPICS = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*"))


def number(value):
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def row(figure):
    bounds = (("≤", figure.at_most), ("≥", figure.at_least))
    target = ", ".join(f"{sign} {number(bound)}" for sign, bound in bounds if bound is not None)
    peer = ratio = ""
    if figure.peer_value is not None:
        peer = f"{figure.peer}: {number(figure.peer_value)}"
        ratio = number(figure.value / figure.peer_value)
    verdict = "" if figure.met else " **missed**"
    measured = f"{number(figure.value)} {figure.unit}"
    return f"| {figure.what} | {measured} | {target}{verdict} | {peer} | {ratio} |"


def run_here(topic):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the programs do; peers get the same.
    benchmark = importlib.import_module(f"tests.benchmarks.bench_{topic}")
    print(f"\n### {benchmark.__doc__.splitlines()[0].rstrip('.')} (`{topic}`)\n")
    print("| What | Measured | Target | Peer | Ours / peer |\n|---|---|---|---|---|")
    for figure in benchmark.run():
        print(row(figure), flush=True)


def main(topics):
    if unknown := set(topics) - set(TOPICS):
        return f"No benchmark is called {unknown.pop()}. Choose from {', '.join(TOPICS)}."
    if len(topics) == 1:
        return run_here(topics[0])
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    sys.stdout.flush()
    command = [sys.executable, "-m", "tests.benchmarks"]
    return max(subprocess.call([*command, topic]) for topic in topics or TOPICS)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
