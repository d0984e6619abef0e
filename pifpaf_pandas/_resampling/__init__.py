"""Drawing every estimate many times, in place of the delta method."""
