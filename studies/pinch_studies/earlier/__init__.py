"""What exists only so that the results and the sweeps of earlier releases open and resume.

Nothing here bears on a fresh result, so a newcomer can skip this folder.
"""

__all__ = ["evaluations", "job_keys", "sweep_calls", "sweep_intervals"]
