"""Measuring a rig: where its camera looks, and how its sensor behaves."""
