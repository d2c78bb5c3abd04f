"""Pages and sockets. Each parses, checks access, calls and renders."""
