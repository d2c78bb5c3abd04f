"""The capture-and-track loop, its sources and sinks, and the Celery tasks that run it."""
