"""Tables and figures, for the terminal, for web pages and for papers."""

__all__ = ["figures", "labels", "latex", "mathematics", "page", "stored", "tables", "words"]
