"""What the other folders build on: checks, files, threads, seeds and the SIMD type."""

__all__ = [
    "arrays",
    "checks",
    "draws",
    "extras",
    "files",
    "floor",
    "frozen",
    "imports",
    "jit",
    "key_lanes",
    "lane_math",
    "lanes",
    "naming",
    "progress",
    "seeds",
    "sheets",
    "threads",
    "units",
    "versions",
]
