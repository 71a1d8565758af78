# firmware/main on the host, over fakes of ESP-IDF, as a wired build for two kinds of chip.
set(main ${CMAKE_CURRENT_LIST_DIR}/../../main)
set(headers ${CMAKE_CURRENT_BINARY_DIR}/include)
foreach(header
        driver/gpio driver/i2c_master driver/uart esp_app_desc esp_check esp_cpu esp_err
        esp_heap_caps esp_intr_alloc esp_log esp_pm esp_system esp_task_wdt esp_timer
        freertos/FreeRTOS freertos/stream_buffer freertos/task nvs nvs_flash soc/soc_caps
        soc/uart_reg)
    file(CONFIGURE OUTPUT ${headers}/${header}.h CONTENT "#include \"fake_idf.h\"\n")
endforeach()

set(sources alarm.c console.c console_uart.c main.c oled.c power.c sensor_wired.c serial.c
    settings_store.c tasks.c)
list(TRANSFORM sources PREPEND ${main}/)
find_package(Threads REQUIRED)

function(add_port_test chip uart_counts_crystal)
    set(name test_port_${chip})
    add_executable(${name} test_port.c fake_drivers.c fake_freertos.c fake_uart.c ${sources})
    set_target_properties(${name} PROPERTIES
        C_STANDARD 11 RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR})
    target_include_directories(${name} PRIVATE
        . .. ${headers} ${main} ../../components/ect_device/src)
    target_compile_definitions(${name} PRIVATE
        CONFIG_IDF_TARGET="${chip}" SOC_UART_SUPPORT_XTAL_CLK=${uart_counts_crystal})
    target_compile_options(${name} PRIVATE -Wno-unused-parameter) # as ESP-IDF does
    target_link_libraries(${name} PRIVATE ${ECT_COMPONENTS} Threads::Threads m)
endfunction()

add_port_test(esp32 0)
add_port_test(esp32c3 1)
