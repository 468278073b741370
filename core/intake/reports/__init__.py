"""From a raw table to checked unit reports, and on to their direct estimates."""
