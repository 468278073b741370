"""How good the estimates are: backtests, comparisons of fits and simulation studies."""
