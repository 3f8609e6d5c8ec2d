"""The small process that stays with one simulator, and writes down how it ended.

It runs wherever the simulator does, and outlives the runner. So that it starts at once and costs
little memory, it is imported as a package of its own, and uses only the standard library.
"""
