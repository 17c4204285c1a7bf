"""The sow, batch by batch."""
