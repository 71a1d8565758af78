# The ESP-IDF project: `idf.py build`. The Python package is built from firmware/ports/python.
cmake_minimum_required(VERSION 3.16)

if(NOT DEFINED ENV{IDF_PATH})
    message(FATAL_ERROR "This is an ESP-IDF project: source ESP-IDF's export.sh, then run "
                        "`idf.py build`. For the host tools run `make demo`.")
endif()
include($ENV{IDF_PATH}/tools/cmake/version.cmake)
if("${IDF_VERSION_MAJOR}.${IDF_VERSION_MINOR}" VERSION_LESS 5.3)
    message(FATAL_ERROR "Ectopy needs ESP-IDF 5.3 or later, and $ENV{IDF_PATH} is "
                        "${IDF_VERSION_MAJOR}.${IDF_VERSION_MINOR}.")
endif()

set(EXTRA_COMPONENT_DIRS firmware/components firmware/main)
set(COMPONENTS main) # with what it requires, and no more

include($ENV{IDF_PATH}/tools/cmake/project.cmake)
project(ectopy)

# The image is optimised for size, but for the code that runs on every sample.
if(CONFIG_COMPILER_OPTIMIZATION_SIZE)
    foreach(component ect_signal ect_device)
        idf_component_get_property(library ${component} COMPONENT_LIB)
        target_compile_options(${library} PRIVATE -O2)
    endforeach()
endif()
