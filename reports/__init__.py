"""A finished plan as a page, figures and files."""
