"""What every request passes before its view: size and rate limits, who it is from, and where its files go."""
