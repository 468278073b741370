"""From a raw table to the checked domain table that models are fitted to."""
