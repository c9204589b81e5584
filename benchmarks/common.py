"""Timing, tables and the models that the benchmarks share."""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

# The models that are built from formulas live with the tests and the examples.
ROOT = Path(__file__).resolve().parents[1]
sys.path += [str(ROOT / "tests"), str(ROOT / "examples")]
warnings.simplefilter("ignore")


def timed(call):
    """The result of a call, and its time in seconds."""
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def best_times(*calls, seconds=0.5):
    """Each call's result and best time. They take turns, so noise hits all alike."""
    end = time.perf_counter() + seconds
    results, times = zip(*map(timed, calls))
    while time.perf_counter() < end:
        times = np.minimum(times, [timed(call)[1] for call in calls])
    return results, times


def header(*names):
    print("\n| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")


def row(*cells):
    texts = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("| " + " | ".join(texts) + " |", flush=True)
