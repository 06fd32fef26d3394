"""Who made the sound. Pure: no device, thread, file or clock."""
