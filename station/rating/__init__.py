"""One module for each rating method. Pure: no device, thread, file or clock."""
