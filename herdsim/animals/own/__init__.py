"""Reading any replacement model as one stall of a herd."""
