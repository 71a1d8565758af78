# Adds every component as a plain CMake library, and lists their names in ECT_COMPONENTS.
file(GLOB list_files CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/../components/*/CMakeLists.txt)
set(ECT_COMPONENTS)
foreach(list_file ${list_files})
    get_filename_component(folder ${list_file} DIRECTORY)
    get_filename_component(name ${folder} NAME)
    add_subdirectory(${folder} ${name})
    list(APPEND ECT_COMPONENTS ${name})
endforeach()
