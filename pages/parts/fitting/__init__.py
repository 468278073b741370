"""Choosing a model and its options, and refitting a group."""
