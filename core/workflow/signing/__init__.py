"""A supervisor's acts on a period: adjusting it, linking it to the last one, and signing it off."""
