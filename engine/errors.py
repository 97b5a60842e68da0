"""Errors whose messages are fit to show to a user."""


class EngineError(ValueError):
    """The base of every error that the engine raises on purpose."""


class ParameterError(EngineError):
    """An unknown model, or a parameter that is unknown or past its limit."""


class DataError(EngineError):
    """Ratings, events or items that are malformed, or that the chosen model cannot take."""


class ModelFileError(EngineError):
    """A saved model that is damaged, or newer than this release."""
