"""What is published beside the domains: totals, changes and ranks, each with the error that the domains' give it."""
