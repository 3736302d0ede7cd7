"""A study's tables, and the folder that stores them."""
