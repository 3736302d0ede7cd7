"""Threads, the cluster, the cache and memory. Nothing here knows any finance."""
