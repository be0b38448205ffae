"""Where the tasks of a decode run, and the folder through which they pass their results."""
