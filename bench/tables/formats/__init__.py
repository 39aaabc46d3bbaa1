"""From a file's bytes to a `Sheet` of cells, and back."""
