"""One page a file. Pages lay out and call core; they compute nothing."""
