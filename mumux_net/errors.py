"""What the package raises and warns with."""


class InputError(ValueError):
    """A file, value or request that cannot be used. The message gives the cause."""


class NgspiceMissingError(RuntimeError):
    """libngspice could not be loaded. The message says how to install it."""


class MumuxWarning(UserWarning):
    """A model was used outside its range, or an input had to be interpreted."""


class ConvergenceError(RuntimeError):
    """A solver failed, and what was asked for has no place for a status."""
