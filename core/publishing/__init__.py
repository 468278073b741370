"""From a period and its decisions to values, levels, totals, checks and the release. Nothing here writes."""
