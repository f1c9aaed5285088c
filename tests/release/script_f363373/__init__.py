"""A user's script for the release f363373: all that it offers beyond release_script.py.

Each section runs in a copy of `fixtures_f363373/`, and returns what `outputs/` there holds for it.
A key that pins.py lists in `TOLERANCES` sets the tolerance of all that is below it.

`inputs/` is made-up input. The rest was written by `python -m script_f363373` on commit f363373
with the libraries of constraints.txt. It is never regenerated from later code: a difference means
that a user's script or folder has broken, so mend the code. Nothing here may use a private name.

The release's known faults are left out, such as the intervals of pooled training runs, and so are
the version number and the texts of warnings.
"""

from script_f363373 import agents, commands, envs, solvers, studies, traces

SECTIONS = {
    function.__name__: function
    for module in (envs, traces, solvers, agents, studies, commands)
    for function in module.SECTIONS
}
