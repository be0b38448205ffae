"""Saying so when a conversion leaves something behind."""

import warnings


class LossWarning(UserWarning):
    """An import or export kept the machine's weights but not everything about it. One line."""


def warn_of_loss(message: str) -> None:
    warnings.warn(" ".join(message.splitlines()), LossWarning, stacklevel=2)
