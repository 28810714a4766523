"""Whole processes: cases that pass several stations, and fixed populations."""

from .plan import plan_process
from .result import ProcessPlan

__all__ = ["ProcessPlan", "plan_process"]
