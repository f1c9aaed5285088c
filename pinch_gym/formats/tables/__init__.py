"""Delimited tables as people and spreadsheets write them, for `users.py` and for traces.

table.py      `Table`: the header, the comments and the rows of a file. Start here.
dialect.py    finding the separator and the header line, and splitting lines into cells
header.py     which quantity a column's name stands for (its role), and in which unit
comments.py   units and frame rates that are stated in comments and titles
columns.py    `TextColumns`: the cells of the columns that were read
numbers.py    decimal marks and thousands separators
positions.py  choosing the columns of x and y, and their unit
"""

__all__ = ["columns", "comments", "dialect", "header", "numbers", "positions", "table"]
