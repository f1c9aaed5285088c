"""The command line: a module for each command, with a function of the same name.

The function's arguments are the command's flags, and its docstring is the command's help.
"""
