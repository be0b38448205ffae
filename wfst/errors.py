"""The exceptions that wfst raises on purpose. Each message is one line, fit to show a user."""


class WfstError(Exception):
    """Base of all the others."""


class InputError(WfstError, ValueError):
    """A file, machine or option is unusable. The command line exits with 2."""


class LimitError(InputError):
    """The work would pass a stated limit. The message says how to go on."""


class NoPathError(WfstError):
    """A machine has no path for the given input. The command line exits with 1."""


class RecoveryError(WfstError):
    """The reads do not give the stored file back. The command line exits with 1."""
