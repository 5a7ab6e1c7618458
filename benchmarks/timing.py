"""Timing rivals in turns, so that a machine's changing load hits them alike, and printing."""

import statistics
import time
from collections.abc import Callable

THREADS = 2


def race(
    rivals: dict[str, Callable[[], object]], rounds: int = 5, patience: float = 8
) -> dict[str, float]:
    """Median seconds. Quick calls repeat within a round; each stops after `patience` seconds."""
    times: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds):
        for name, call in rivals.items():
            spent = 0.0
            while spent < 0.2 and sum(times[name]) < patience:
                started = time.perf_counter()
                call()
                times[name].append(time.perf_counter() - started)
                spent += times[name][-1]
    return {name: statistics.median(each) for name, each in times.items()}


def heading(text: str) -> None:
    print(f"\n## {text}", flush=True)


def show(what: str, value: str, target: str = "") -> None:
    print(f"{what:58} {value:30} {target and 'target: ' + target}".rstrip(), flush=True)


def run_sections(doc: str, *sections: Callable[[], None]) -> None:
    """Runs the sections named on the command line, or all."""
    import argparse

    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=doc)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(by_name)}; default: all")
    chosen = parser.parse_args().sections or list(by_name)
    for name in set(chosen) - set(by_name):
        parser.error(f"no section {name}")
    for name in chosen:
        heading(by_name[name].__doc__ or name)
        by_name[name]()
