"""Compiled solvers and planners, built on the objective of `pinch_gym._kernels`."""
