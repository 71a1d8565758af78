# Each test_*.c and fuzz_*.c becomes a program, linked with every component, under ASan and UBSan.
# test_c_programs.py builds and runs them. It needs clang, for libFuzzer.
cmake_minimum_required(VERSION 3.18)
project(ectopy_tests LANGUAGES C)

set(CMAKE_C_STANDARD 99)
add_compile_options(-O1 -g -Wall -Wextra -Wshadow -Werror -fno-omit-frame-pointer
    -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all)
add_link_options(-fsanitize=address,undefined)

include(../ports/components.cmake)

file(GLOB programs CONFIGURE_DEPENDS test_*.c fuzz_*.c)
foreach(source ${programs})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE ${ECT_COMPONENTS} m)
    # Tests may reach a component's private headers.
    foreach(component ${ECT_COMPONENTS})
        target_include_directories(${name} PRIVATE ../components/${component}/src)
    endforeach()
    if(name MATCHES "^fuzz_")
        target_link_options(${name} PRIVATE -fsanitize=fuzzer)
    endif()
endforeach()

add_subdirectory(esp_idf)
