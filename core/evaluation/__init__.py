"""How good the estimates are: backtests, comparisons of fits, simulation studies and the demo's generator."""
