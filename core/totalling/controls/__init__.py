"""Meeting control totals: which totals, whether they agree, how values move for them, and what to tell people."""
