"""Stage 1: from the paths of a source to bytes."""
