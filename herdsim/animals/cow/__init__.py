"""The dairy cow, month by month."""
