"""Decides what to try next: the dispatcher answers asks, and planner processes run optimisers."""
