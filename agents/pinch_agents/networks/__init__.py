"""Actors and critics."""

__all__ = ["architecture", "blueprint", "for_sb3", "room", "scale", "scene", "shared"]
