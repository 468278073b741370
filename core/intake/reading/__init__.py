"""From a file to a raw table: its format, and where the table lies in it."""
