"""From a file's bytes to its cells. Nothing here checks what the cells mean."""
