ect_python_module(engine ect_model)
target_include_directories(_engine PRIVATE ../../components/ect_model/src)

# The programs that `ectopy bench` builds.
install(DIRECTORY ${CMAKE_CURRENT_LIST_DIR}/../bench DESTINATION ectopy/_firmware/ports)
