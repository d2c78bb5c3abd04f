"""What is done with runs afterwards: truth, comparison, export, the bin and backups."""
