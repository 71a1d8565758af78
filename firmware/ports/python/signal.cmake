ect_python_module(signal ect_signal ect_model)
