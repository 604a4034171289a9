"""Tables in, figures out. Each analysis has a module here, whose `draw(tables, model)` yields plates."""
