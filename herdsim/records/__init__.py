"""A farm's own files: reading them, fitting yield to them, and placing each cow in a state."""
