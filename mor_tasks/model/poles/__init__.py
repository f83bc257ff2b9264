"""Compute poles, zeros and modes: all of a small model, or the few that matter of a large one."""
