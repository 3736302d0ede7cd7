"""Performance measures, and tests of whether two strategies really differ."""
