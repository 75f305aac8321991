"""Parameter-space metrics: two families behind one interface, `metric.Metric`."""
