"""What can go wrong."""


class JobError(ValueError):
    """A job or an argument was refused. The program would end with status 2."""

    __module__ = "weakkam"


class RunError(RuntimeError):
    """The work failed on its way. The program would end with status 1."""

    __module__ = "weakkam"


class AccuracyWarning(UserWarning):
    """Something may spoil the result. `kind` is the short fixed name that `warning_kinds` has for it."""

    __module__ = "weakkam"
    kind = ""
