"""The kinds of row, one a file: how users describe each, and how it is read."""
