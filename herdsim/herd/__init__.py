"""The herd: its state, its restraints and the simulator. Internal."""
