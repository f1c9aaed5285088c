"""SIMD numbers and strided buffers for compiled code.

To write a kernel, read `lanes.py` and `lane_math.py`. The rest teaches Numba these types.
"""

__all__ = ["buffers", "gather", "key_lanes", "lane_math", "lanes"]
