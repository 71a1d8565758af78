ect_python_module(rhythm ect_signal)
