# Builds with `idf.py build`, or for the host with plain CMake. See docs/c-api.md.
cmake_minimum_required(VERSION 3.16)

set(ectopy_components ${CMAKE_CURRENT_LIST_DIR}/../../components)

if(ESP_PLATFORM) # idf.py sets it
    set(EXTRA_COMPONENT_DIRS ${ectopy_components}/ect_signal ${ectopy_components}/ect_model)
    set(COMPONENTS main)
    include($ENV{IDF_PATH}/tools/cmake/project.cmake)
    project(ectopy_example)
else()
    project(ectopy_example C)
    add_subdirectory(${ectopy_components}/ect_signal ect_signal)
    add_subdirectory(${ectopy_components}/ect_model ect_model)
    add_executable(ectopy_example main/example.c main/host_main.c)
    target_link_libraries(ectopy_example PRIVATE ect_signal ect_model)
endif()
