"""Operating a rig: its devices, real or simulated, and its laser's safety."""
