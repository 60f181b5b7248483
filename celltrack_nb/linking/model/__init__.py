"""The statistical model that the `auto` reasoner fits to a movie, and that review prices events with."""
