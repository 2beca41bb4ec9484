"""Price, demand and level files. `reading` has the steps from a file to one day of values; `levels` reads tanks."""
