"""Gauges measure the figure that a limit applies to, with the uncertainty due to the macromodel's error."""
