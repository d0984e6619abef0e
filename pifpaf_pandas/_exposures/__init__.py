"""The kinds of row: how users describe each kind, and how it is read."""
