"""The gradient method on many states at once, in Numba. docs/method.md describes it."""
