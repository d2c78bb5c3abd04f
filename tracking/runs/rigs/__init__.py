"""Operating a rig: its devices, its safety, and the guide's measurements."""
