"""The paper's experiments and the set-up planner. They need no Django: each turns its options into a report."""
