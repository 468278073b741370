"""From a checked table to stored periods that are ready for review."""
