"""`joint`, the default scheme. docs/pool-format.md defines its strands."""
