"""Submitting from inside an Apptainer or Singularity container. The jobs begin outside it, on the nodes themselves."""

from __future__ import annotations

import contextlib
import os
import re
from pathlib import Path

MOUNTS = Path("/proc/self/mountinfo")


def entering() -> list[str]:
    """The words that run a command in this process's container, since its Python exists only there."""
    for program in ("apptainer", "singularity"):
        if image := os.environ.get(f"{program.upper()}_CONTAINER"):
            return [program, "exec", image]
    return []


def _is_known_outside(path: Path) -> bool:
    """A folder that is bound under its own name has a mount point that ends with its path in its file system."""
    is_known = True
    with contextlib.suppress(OSError, ValueError):
        longest = 0
        for line in MOUNTS.read_text(errors="replace").splitlines():
            root, point = (re.sub(r"\\(\d{3})", lambda code: chr(int(code[1], 8)), word) for word in line.split()[3:5])
            if path.is_relative_to(point) and len(point) >= longest:
                longest = len(point)
                is_known = point != "/" and point.endswith(root.rstrip("/"))
    return is_known


def warnings(*folders: Path) -> list[str]:
    """Of the folders that a job's script names, those that seem to have that name only in the container."""
    return [
        f"{folder} seems to exist only inside the container, and Slurm will look for it outside. Bind the folder under "
        "its own name, as --bind /scratch does"
        for folder in (dict.fromkeys(folders) if entering() else ())
        if not _is_known_outside(folder)
    ]
