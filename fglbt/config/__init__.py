"""The config: its schema, how it is read, and its messages."""
