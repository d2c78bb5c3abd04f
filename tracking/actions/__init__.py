"""What a user can do. Pages and the API parse a request, call one of these, and render what it gives."""
