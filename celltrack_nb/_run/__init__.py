"""One run from input to project. Python, the command line, batches and the widgets all call it."""
