ect_python_module(engine ect_model)
target_include_directories(_engine PRIVATE ../../components/ect_model/src)
