"""The parts of `nlos track`: its options, the tracker that they describe, and what it writes."""
