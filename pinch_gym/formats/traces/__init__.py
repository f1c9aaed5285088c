"""Reading recorded movement, in its many formats, into a `Trace`.

To see why a file was read as it was, follow its way:

    load.py          checks the arguments of `load_trace`, and makes a `Request` (samples.py)
    registry.py      lists the formats, and detects which one a file has
    readers/         one file per format; each returns `Samples` (samples.py)
    tabular/         for the formats that are tables: which column holds what, and the times
    build.py         sorts the samples, drops repeated ones, and converts positions to metres
    plausibility.py  warns of absurd speeds, jumps and clocks that restart
    trace.py         the result, which packing.py stores as text

Arrays and data frames enter through arrays.py and dataframes.py.

To add a format, write a file in readers/ that defines `FORMAT = TraceFormat(...)`, and add its
name to the list in registry.py. trace_format.py describes the fields. readers/bonnmotion.py is an
example with a syntax of its own, and readers/obsmat.py one of a table.
"""

__all__ = ["jumps", "load", "packing", "samples", "sorted_samples", "trace"]
