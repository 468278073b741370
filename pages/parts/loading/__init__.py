"""The parts of the Data page: uploading a file, and showing how it was read."""
