"""The queues, and seeing a job through on a worker. They know nothing of what a job does."""
