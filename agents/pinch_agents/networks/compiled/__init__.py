"""The scene network's actor as compiled code, by which an agent decides in microseconds.

It is only the faster twin of ../features.py and ../scene.py, so read and change those first. An
agent tries the twin against them, and acts by the plain code if the two differ.

`records.py` names the arrays, `features.py` and `scene.py` follow their plain namesakes, and
`twin.py` is the ordinary Python that calls them. The rules of `pinch_gym.kernels` hold here too.
"""

__all__ = ["twin"]
