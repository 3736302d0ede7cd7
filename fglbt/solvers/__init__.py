"""Compiled kernels on plain arrays. They know nothing of returns, dates or configs."""
