"""EPANET models as plain arrays; the only code that reads or writes .inp files."""
