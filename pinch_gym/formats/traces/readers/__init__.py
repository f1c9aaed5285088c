"""One file for each trace format, which defines its `FORMAT`. ../registry.py lists them."""

__all__: list[str] = []
