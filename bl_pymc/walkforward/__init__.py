"""Backtests: the schedule, strategies, accounting, scores and checkpoints."""
