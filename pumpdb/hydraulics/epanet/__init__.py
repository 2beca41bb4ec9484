"""The real EPANET toolkit: the judge of whole days, and an engine for models that `native` does not take."""
