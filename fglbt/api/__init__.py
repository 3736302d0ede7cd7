"""All that a user can import. The command line is a thin caller of it."""
