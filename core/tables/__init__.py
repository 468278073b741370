"""The words that every layer shares: columns, measures, choices, periods and hierarchies."""
