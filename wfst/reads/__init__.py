"""From a delivery of reads to clusters, for anyone's pool. Nothing here knows a scheme."""
