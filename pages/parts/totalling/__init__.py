"""The panels of the Totals page."""
