"""The monthly workflow: who may do what, what was decided, and what gets published."""
