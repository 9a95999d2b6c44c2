"""What serves only the runs of earlier releases. It is frozen, since their numbers depend on it.

Each module is imported by one file, inside the branch that has met such a run, so that a new run loads none of them:
format_1.py by store/plan_file.py, precision.py by rules/__init__.py, and fingerprint.py by
engine/checks/stored_model.py.
"""
