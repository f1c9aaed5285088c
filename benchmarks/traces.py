"""Time and peak memory of loading a trace, at 100,000 and 1,000,000 rows.

Run `python benchmarks/traces.py`. Ratios near 10 mean that both grow linearly. Unix only.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from pinch_gym.formats.traces.load import load_trace

PEOPLE = 50
SIZES = (100_000, 1_000_000)
KINDS = ("csv", "csv date-times", "eth_ucy", "bonnmotion", "ns2", "sumo")


def position(frame: int, person: int) -> tuple[str, str]:
    return f"{person**2 % 17 + 0.4 * abs(frame % 40 - 20):.4f}", f"{person**3 % 19:.4f}"


def lines(kind: str, rows: int) -> Iterator[str]:
    frames, people = range(rows // PEOPLE), range(PEOPLE)
    if kind == "bonnmotion":
        for person in people:
            yield " ".join(" ".join((str(f), *position(f, person))) for f in frames)
        return
    if kind == "ns2":
        yield from (f"$node_({person}) set {axis}_ 0" for person in people for axis in "XY")
    elif kind != "eth_ucy":
        yield "<fcd-export>" if kind == "sumo" else "time,id,x,y"
    row = {
        "csv": "{frame},{id},{x},{y}",
        "csv date-times": "{date},{id},{x},{y}",
        "eth_ucy": "{frame}\t{id}.0\t{x}\t{y}",
        "ns2": '$ns_ at {frame} "$node_({id}) setdest {x} {y} 0.4"',
        "sumo": '<person id="{id}" x="{x}" y="{y}" angle="90.00" speed="0.40" edge="e1"/>',
    }[kind]
    for frame in frames:
        date = str(datetime(2024, 1, 1) + timedelta(seconds=frame))
        if kind == "sumo":
            yield f'<timestep time="{frame}">'
        for person in people:
            x, y = position(frame, person)
            yield row.format(frame=frame, date=date, id=person, x=x, y=y)
        if kind == "sumo":
            yield "</timestep>"
    if kind == "sumo":
        yield "</fcd-export>"


def peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(kind: str, path: Path) -> tuple[float, float]:
    """Processor seconds and added megabytes; meaningful only in a fresh process."""
    before_mb, start_s = peak_mb(), time.process_time()
    load_trace(path, fps=1 if kind == "eth_ucy" else None)
    return time.process_time() - start_s, peak_mb() - before_mb


def main() -> None:
    print("| format | 100k rows | 1M rows | time ratio | memory ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace"
        for kind in KINDS:
            results = []
            for rows in SIZES:
                with path.open("w") as file:
                    file.writelines(line + "\n" for line in lines(kind, rows))
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    results.append(pool.apply(measure, (kind, path)))
            (small_s, small_mb), (large_s, large_mb) = results
            print(
                f"| {kind} | {small_s:.2f} s, {small_mb:.0f} MB "
                f"| {large_s:.1f} s, {large_mb:.0f} MB "
                f"| {large_s / small_s:.1f} | {large_mb / max(small_mb, 1):.1f} |"
            )


if __name__ == "__main__":
    main()
