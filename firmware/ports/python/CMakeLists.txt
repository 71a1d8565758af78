# What the wheel holds beside Python: the extension modules and the host firmware.
cmake_minimum_required(VERSION 3.18)
project(ectopy_python LANGUAGES C)

set(CMAKE_C_STANDARD 99)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)

# Off for users, whose newer compiler may know warnings that ours does not.
option(ECT_WERROR "Treat compiler warnings as errors" OFF)
add_compile_options(-Wall -Wextra -Wshadow $<$<BOOL:${ECT_WERROR}>:-Werror>)

file(GLOB components CONFIGURE_DEPENDS ../../components/*/CMakeLists.txt)
foreach(list_file ${components})
    get_filename_component(folder ${list_file} DIRECTORY)
    get_filename_component(name ${folder} NAME)
    add_subdirectory(${folder} ${name})
endforeach()

# Builds NAME_module.c as ectopy._NAME, linked with the libraries that follow.
function(ect_python_module name)
    Python_add_library(_${name} MODULE WITH_SOABI ${name}_module.c)
    target_link_libraries(_${name} PRIVATE ${ARGN})
    install(TARGETS _${name} DESTINATION ectopy)
endfunction()

file(GLOB parts CONFIGURE_DEPENDS *.cmake)
foreach(part ${parts})
    include(${part})
endforeach()
