"""The parts of `nlos track`: its options, and what it writes."""
