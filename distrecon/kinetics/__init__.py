"""Linear kinetic models: their basis functions, and the curves that those are made from."""
