"""Turning a table with a row per sample into `Samples`, for the formats that are tables.

read.py          the steps, in order. Start here.
selection.py     which column holds what, by `columns=`, the header or the format
shape.py         refusing a table that is transposed, too narrow or unlabelled
ids.py           the tracks, where several columns could hold the ids
times.py         one column of times as seconds, with its column of dates
hhmmss.py        times such as 140559, which look like seconds and are not
time_columns.py  several columns of times: parts of one time, or alternatives
frames.py        frame numbers as seconds
speeds.py        checking positions and times against a column of speeds
swaps.py         warnings for columns that the user named in the wrong order
"""

__all__ = ["read", "selection", "times"]
