"""Failures that reach the user as one message and an exit status, without a traceback."""


class InputError(Exception):
    """Bad usage or input (exit status 2). Its message names the place, cause and way out."""


class ServiceError(Exception):
    """Any other foreseen failure (exit status 1), such as a refused password or a locked folder."""
