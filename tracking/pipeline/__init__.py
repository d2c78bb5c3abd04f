"""The way of the data, from a source through the tracker to its sinks. It needs no Django."""
