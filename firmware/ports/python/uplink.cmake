ect_python_module(uplink ect_device)
