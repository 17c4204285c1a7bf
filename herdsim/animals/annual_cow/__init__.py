"""A cow that is reviewed once a lactation."""
