"""A recording's folder: finding its files, pairing its frames, and laying an upload out as one."""
