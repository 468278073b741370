"""Reading single cells: numbers, periods and identifiers."""
