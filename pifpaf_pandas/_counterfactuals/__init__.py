"""What a policy does to exposure, one kind a file."""
