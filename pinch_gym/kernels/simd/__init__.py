"""SIMD numbers and strided buffers for compiled code."""

__all__ = ["buffers", "key_lanes", "lane_math", "lanes"]
