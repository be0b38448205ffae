"""A decode that follows a sequencing run while it is being written."""
