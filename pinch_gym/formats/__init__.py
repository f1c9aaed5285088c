"""Readers of users' files.

    config.py   settings in TOML
    users.py    a table of user positions
    traces/     recorded movement in many formats; its docstring says how to add one
    tables/     delimited text: the separator, the header, numbers, and units in comments
    units.py    units of length and time, and how people spell them
    text.py     opening, decompressing and decoding a file

Where a file can be read in two ways, a reader never picks one in silence. It warns through
`support.remarks.remark` or raises an `InputError`, and names the line and the fix.
"""

__all__ = ["config", "text", "traces", "users"]
