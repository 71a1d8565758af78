# The language and the warnings for a desktop compiler: GCC, MinGW, clang, Apple's clang or MSVC.

# Off for users, whose newer compiler may know warnings that ours does not.
option(ECT_WERROR "Treat compiler warnings as errors" OFF)

if(MSVC)
    set(CMAKE_C_STANDARD 11) # it has no C99 mode
    # ectopy-host.exe would not find the runtime that Python keeps beside itself.
    set(CMAKE_MSVC_RUNTIME_LIBRARY MultiThreaded)
    add_compile_definitions(_CRT_SECURE_NO_WARNINGS)
    add_compile_options(/utf-8 /wd4068) # the warning is of `#pragma GCC unroll`
    if(CMAKE_C_COMPILER_ID STREQUAL MSVC)
        add_compile_options(/Zc:preprocessor "/FI${CMAKE_CURRENT_LIST_DIR}/msvc_builtins.h")
    endif()
else()
    set(CMAKE_C_STANDARD 99)
    add_compile_options(-Wall -Wextra -Wshadow $<$<BOOL:${ECT_WERROR}>:-Werror>)
endif()
