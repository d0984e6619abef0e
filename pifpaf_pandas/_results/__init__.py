"""`Fit`, its algebra, and its estimates as frames, Datasets, tables and points to plot."""
