"""Queueing mathematics: numbers in, numbers out."""
