"""The errors that crtopt raises on purpose."""


class CrtoptError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(CrtoptError, ValueError):
    """A value, key or file breaks a rule."""


class FaultList(InputError):
    """Bad input whose message has several lines."""


class OutOfReachError(CrtoptError):
    """The problem is valid, but past a stated limit or too slow to answer."""


class PluginError(CrtoptError):
    """An engine or objective raised, or gave an answer that is shown to be wrong."""


class CrtoptWarning(UserWarning):
    """The answer stands, but something about it deserves a look."""
