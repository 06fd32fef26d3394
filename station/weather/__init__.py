"""Sun, wind and the propagation window. Pure: no device, thread, file or clock."""
