"""Words, tables, explanations and charts for people."""
