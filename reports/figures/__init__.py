"""The report's pictures. Each function makes one point, or returns None where it has none to make."""
