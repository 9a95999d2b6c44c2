"""A warning that goes with a result. docs/output.md lists the codes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    code: str
    message: str

    def __str__(self) -> str:
        return f"warning [{self.code}]: {self.message}"
