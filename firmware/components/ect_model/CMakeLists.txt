# -DECT_MODEL_DIR=FOLDER/c builds in another exported model. A relative path starts at the project.
if(NOT ECT_MODEL_DIR)
    set(ECT_MODEL_DIR ${CMAKE_CURRENT_LIST_DIR}/generated)
endif()
get_filename_component(model_dir "${ECT_MODEL_DIR}" ABSOLUTE BASE_DIR "${CMAKE_SOURCE_DIR}")
if(NOT EXISTS "${model_dir}/ect_model_data.c")
    message(FATAL_ERROR "${model_dir} has no ect_model_data.c: set ECT_MODEL_DIR to the c folder "
                        "that `ectopy export` wrote")
endif()

if(ESP_PLATFORM)
    file(GLOB sources ${CMAKE_CURRENT_LIST_DIR}/src/*.[cS] ${CMAKE_CURRENT_LIST_DIR}/src/*.cc)
    list(APPEND sources "${model_dir}/ect_model_data.c")
    # TFLM, a managed component, becomes a requirement through idf_component.yml.
    idf_component_register(SRCS ${sources} INCLUDE_DIRS include "${model_dir}"
                           PRIV_INCLUDE_DIRS src)
    # The kernels count on inlining and register allocation, whatever the project's setting.
    target_compile_options(${COMPONENT_LIB} PRIVATE -O2)
    # To try the fallback: -DECT_TFLM_FAULT=result makes TFLM answer wrongly, =start fail to start.
    if(ECT_TFLM_FAULT)
        string(TOUPPER "${ECT_TFLM_FAULT}" fault)
        if(NOT fault MATCHES "^(RESULT|START)$")
            message(FATAL_ERROR "ECT_TFLM_FAULT is ${ECT_TFLM_FAULT}: set it to result or start")
        endif()
        target_compile_definitions(${COMPONENT_LIB} PRIVATE ECT_TFLM_FAULT_${fault})
    endif()
else()
    file(GLOB sources CONFIGURE_DEPENDS src/*.c)
    add_library(ect_model STATIC ${sources} "${model_dir}/ect_model_data.c")
    target_include_directories(ect_model PUBLIC include "${model_dir}")
endif()
