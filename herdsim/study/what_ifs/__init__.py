"""What a change is worth to a herd: variants of one scenario, each with its own fitted policy."""
