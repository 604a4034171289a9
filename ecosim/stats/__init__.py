"""Arrays in, estimates out. Nothing here knows a model, a run or a file."""
