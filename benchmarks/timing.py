"""What the benchmarks share."""

import time

import numpy as np

from pinch_studies.paper.drops import uniform_users


def race(contestants, rounds=15):
    """Median seconds per item for {name: (function, items)}. Taking turns evens out noise."""
    times_s = {name: [] for name in contestants}
    for _ in range(rounds + 1):
        for name, (function, items) in contestants.items():
            began_s = time.perf_counter()
            function()
            times_s[name].append((time.perf_counter() - began_s) / items)
    return {name: float(np.median(each[1:])) for name, each in times_s.items()}  # [0] warms up


def drops(scenario, count, seed=0):
    """Uniform users, shape (count, M, 2)."""
    return uniform_users(scenario, np.random.default_rng(seed), count)


def markdown_table(header, rows):
    lines = header, ["---"] * len(header), *rows
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def print_table(header, rows):
    print(markdown_table(header, rows), end="\n\n", flush=True)


def micro(seconds):
    microseconds = seconds * 1e6
    return f"{microseconds:,.0f} µs" if microseconds >= 100 else f"{microseconds:.3g} µs"


def print_ratios(times_s, rows):
    """Each row is (a title, our contestant, the other contestant)."""
    cells = [
        (
            work,
            micro(times_s[ours]),
            other,
            micro(times_s[other]),
            f"{ratio:,.0f}" if ratio > 99 else f"{ratio:.3g}",
        )
        for work, ours, other in rows
        for ratio in [times_s[other] / times_s[ours]]
    ]
    print_table(("work", "time", "against", "its time", "ratio"), cells)
