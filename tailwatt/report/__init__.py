"""The HTML report. It draws what the warehouse holds, and rebuilds nothing."""
