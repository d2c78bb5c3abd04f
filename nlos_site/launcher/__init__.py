"""Starting, watching and stopping the broker, the worker and the web server."""
