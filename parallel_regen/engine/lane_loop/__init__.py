"""The loop that runs replications, compiled or as plain Python, and the thread that it runs on."""
