"""A warning that goes with a result. docs/output.md lists the codes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning that goes with a result, as `Results.warnings` lists them.

    Attributes:
        code: A short name for the kind of warning, by which a program can tell it.
        message: What is in doubt, the cause and the remedy, for a person to read.

    Examples:
        >>> (warning,) = pr.analyze([1.0, 1.0, 1.0]).warnings
        >>> warning.code
        'constant-data'
    """

    code: str
    message: str

    def __str__(self) -> str:
        return f"warning [{self.code}]: {self.message}"
