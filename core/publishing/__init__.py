"""From a fit to published values. `publish.py` is the one way, and nothing here knows the record or a page."""
