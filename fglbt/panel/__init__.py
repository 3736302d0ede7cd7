"""Frames to one panel: the calendar, alignment, the life of each asset, and the audit."""
