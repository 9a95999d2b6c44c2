import os
import sys

if sys.path[0] == os.getcwd():
    sys.path.append(sys.path.pop(0))  # a user's queue.py or random.py must not hide the library's

from .cli import main

main()
