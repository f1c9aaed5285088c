"""Compiled code. Nothing here checks its input or knows about Gymnasium."""
