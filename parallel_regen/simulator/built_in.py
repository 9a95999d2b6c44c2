"""The built-in models' names, and where each is defined in the `models` package."""

BUILT_IN = {
    "mm1": "queues:mm1",
    "exponential": "simple:exponential",
    "computer-system": "queues:computer_system",
    "mm1k": "chains:mm1k",
    "me2k": "chains:me2k",
    "tandem": "chains:tandem",
    "inventory": "chains:inventory",
    "mginf": "queues:mginf",
    "ar1": "simple:ar1",
    "mm1-waits": "queues:mm1_waits",
    "flow-line": "flow_line:flow_line",
}
