/* As much of ESP-IDF's interface as a wired build calls. Each of its headers leads here. */
#ifndef FAKE_IDF_H
#define FAKE_IDF_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "check.h"

/* sdkconfig. The clock is a radio build's, so that it changes wherever the port lets it. */
#define CONFIG_ECT_ALARM_GPIO 10
#define CONFIG_ECT_CONSOLE_BAUD 115200
#define CONFIG_ECT_CPU_MHZ 80
#define CONFIG_ECT_OLED 1
#define CONFIG_ECT_OLED_ADDRESS 0x3C
#define CONFIG_ECT_OLED_BUTTON_GPIO 9
#define CONFIG_ECT_OLED_DIM_S 2
#define CONFIG_ECT_OLED_OFF_S 4
#define CONFIG_ECT_OLED_SCL_GPIO 6
#define CONFIG_ECT_OLED_SDA_GPIO 5
#define CONFIG_ECT_SENSOR_RX_GPIO 4
#define CONFIG_ECT_SENSOR_WIRED 1
#define CONFIG_ESP_CONSOLE_UART 1
#define CONFIG_ESP_CONSOLE_UART_NUM 0
#define CONFIG_ESP_TASK_WDT_INIT 1
#define CONFIG_FREERTOS_NUMBER_OF_CORES 1
#define CONFIG_PM_ENABLE 1
#define CONFIG_UART_ISR_IN_IRAM 1

/* Errors and the log */
typedef int esp_err_t;
enum { ESP_FAIL = -1, ESP_OK, ESP_ERR_NO_MEM, ESP_ERR_NVS_NOT_FOUND, ESP_ERR_NVS_NO_FREE_PAGES };
const char *esp_err_to_name(esp_err_t error);
__attribute__((format(printf, 2, 3))) void fake_log(const char *tag, const char *format, ...);
#define ESP_LOGE fake_log
#define ESP_LOGW fake_log
#define ESP_LOGI fake_log
#define ESP_ERROR_CHECK(call) CHECK_EQ(call, ESP_OK)
#define ESP_RETURN_ON_ERROR(call, ...)                                                             \
    do {                                                                                           \
        esp_err_t failure = (call);                                                                \
        if (failure != ESP_OK) {                                                                   \
            fake_log(__VA_ARGS__);                                                                 \
            return failure;                                                                        \
        }                                                                                          \
    } while (0)

/* FreeRTOS */
typedef uint32_t TickType_t, UBaseType_t;
typedef int BaseType_t, portMUX_TYPE;
typedef struct fake_task *TaskHandle_t;
typedef struct fake_queue *QueueHandle_t, *StreamBufferHandle_t;
enum { pdTRUE = 1, pdPASS = 1, tskNO_AFFINITY = -1, portMUX_INITIALIZER_UNLOCKED = 0 };
#define portTICK_PERIOD_MS 10
#define portMAX_DELAY UINT32_MAX
#define pdMS_TO_TICKS(ms) ((TickType_t)(ms) / portTICK_PERIOD_MS)
#define taskENTER_CRITICAL(lock) CHECK_EQ(++*(lock), 1)
#define taskEXIT_CRITICAL(lock) CHECK_EQ(--*(lock), 0)
BaseType_t xTaskCreatePinnedToCore(void (*run)(void *), const char *name, uint32_t stack_bytes,
                                   void *argument, UBaseType_t priority, TaskHandle_t *handle,
                                   BaseType_t core);
void vTaskDelay(TickType_t ticks);
TickType_t xTaskGetTickCount(void);
UBaseType_t uxTaskGetStackHighWaterMark(TaskHandle_t task);
BaseType_t xQueueReceive(QueueHandle_t queue, void *item, TickType_t wait);
StreamBufferHandle_t xStreamBufferCreate(size_t capacity, size_t trigger_bytes);
size_t xStreamBufferSend(StreamBufferHandle_t buffer, const void *bytes, size_t count,
                         TickType_t wait);
size_t xStreamBufferReceive(StreamBufferHandle_t buffer, void *bytes, size_t capacity,
                            TickType_t wait);
size_t xStreamBufferSpacesAvailable(StreamBufferHandle_t buffer);
esp_err_t esp_task_wdt_add(TaskHandle_t task);
esp_err_t esp_task_wdt_reset(void);
int64_t esp_timer_get_time(void);

/* The system */
typedef struct {
    char version[32];
    uint8_t app_elf_sha256[32];
} esp_app_desc_t;
enum { MALLOC_CAP_DEFAULT = 1, MALLOC_CAP_INTERNAL = 2, MALLOC_CAP_8BIT = 4 };
const esp_app_desc_t *esp_app_get_description(void);
void esp_restart(void);
#define esp_reset_reason() 1
#define esp_cpu_get_cycle_count() 0
#define heap_caps_get_free_size(kind) 100000
#define heap_caps_get_minimum_free_size(kind) 100000
#define heap_caps_get_largest_free_block(kind) 100000
void *heap_caps_aligned_alloc(size_t alignment, size_t size, uint32_t kind);

/* Power management */
typedef struct {
    int max_freq_mhz, min_freq_mhz;
    bool light_sleep_enable;
} esp_pm_config_t;
typedef int esp_pm_lock_handle_t;
enum { ESP_PM_CPU_FREQ_MAX };
esp_err_t esp_pm_configure(const esp_pm_config_t *config);
esp_err_t esp_pm_lock_create(int kind, int argument, const char *name, esp_pm_lock_handle_t *lock);
esp_err_t esp_pm_lock_acquire(esp_pm_lock_handle_t lock);

/* NVS */
typedef int nvs_handle_t;
enum { NVS_READONLY, NVS_READWRITE };
esp_err_t nvs_flash_init(void);
esp_err_t nvs_flash_erase(void);
esp_err_t nvs_open(const char *name, int mode, nvs_handle_t *handle);
esp_err_t nvs_get_blob(nvs_handle_t handle, const char *key, void *bytes, size_t *size);
esp_err_t nvs_set_blob(nvs_handle_t handle, const char *key, const void *bytes, size_t size);
esp_err_t nvs_commit(nvs_handle_t handle);
void nvs_close(nvs_handle_t handle);

/* GPIO */
typedef int gpio_num_t;
enum { GPIO_NUM_NC = -1, GPIO_MODE_INPUT = 1, GPIO_MODE_OUTPUT = 2, GPIO_PULLUP_ENABLE = 1 };
typedef struct {
    uint64_t pin_bit_mask;
    int mode, pull_up_en;
} gpio_config_t;
#define GPIO_IS_VALID_OUTPUT_GPIO(pin) true
esp_err_t gpio_config(const gpio_config_t *config);
esp_err_t gpio_pullup_en(gpio_num_t pin);
esp_err_t gpio_set_level(gpio_num_t pin, uint32_t level);
int gpio_get_level(gpio_num_t pin);

/* I2C */
typedef int i2c_master_bus_handle_t, i2c_master_dev_handle_t;
enum { I2C_NUM_0, I2C_CLK_SRC_DEFAULT, I2C_ADDR_BIT_LEN_7 };
typedef struct {
    int i2c_port, sda_io_num, scl_io_num, clk_source, glitch_ignore_cnt;
    struct {
        bool enable_internal_pullup;
    } flags;
} i2c_master_bus_config_t;
typedef struct {
    int dev_addr_length, device_address, scl_speed_hz;
} i2c_device_config_t;
esp_err_t i2c_new_master_bus(const i2c_master_bus_config_t *config, i2c_master_bus_handle_t *bus);
esp_err_t i2c_master_bus_add_device(i2c_master_bus_handle_t bus, const i2c_device_config_t *config,
                                    i2c_master_dev_handle_t *device);
esp_err_t i2c_master_probe(i2c_master_bus_handle_t bus, uint16_t address, int timeout_ms);
esp_err_t i2c_master_transmit(i2c_master_dev_handle_t device, const uint8_t *bytes, size_t count,
                              int timeout_ms);

/* UART */
typedef enum { UART_NUM_0, UART_NUM_1, UART_NUM_MAX } uart_port_t;
enum { UART_DATA_8_BITS = 3, UART_STOP_BITS_1 = 1, UART_PARITY_DISABLE = 0 };
enum { UART_HW_FLOWCTRL_DISABLE = 0, UART_SIGNAL_INV_DISABLE = 0, UART_PIN_NO_CHANGE = -1 };
enum { UART_SCLK_DEFAULT = 1, UART_SCLK_XTAL, UART_FRM_ERR_INT_ENA = 8, ESP_INTR_FLAG_IRAM = 1024 };
typedef struct {
    int baud_rate, data_bits, parity, stop_bits, flow_ctrl, source_clk;
} uart_config_t;
typedef struct {
    enum { UART_DATA, UART_BREAK, UART_BUFFER_FULL, UART_FIFO_OVF, UART_FRAME_ERR } type;
} uart_event_t;
esp_err_t uart_driver_install(uart_port_t port, int rx_bytes, int tx_bytes, int event_count,
                              QueueHandle_t *events, int interrupt_flags);
esp_err_t uart_param_config(uart_port_t port, const uart_config_t *config);
esp_err_t uart_set_pin(uart_port_t port, int tx, int rx, int rts, int cts);
esp_err_t uart_set_line_inverse(uart_port_t port, uint32_t signals);
esp_err_t uart_set_rx_full_threshold(uart_port_t port, int bytes);
esp_err_t uart_set_rx_timeout(uart_port_t port, uint8_t characters);
esp_err_t uart_enable_intr_mask(uart_port_t port, uint32_t mask);
esp_err_t uart_enable_tx_intr(uart_port_t port, int enable, int threshold);
esp_err_t uart_wait_tx_done(uart_port_t port, TickType_t wait);
esp_err_t uart_get_buffered_data_len(uart_port_t port, size_t *count);
int uart_read_bytes(uart_port_t port, void *bytes, uint32_t capacity, TickType_t wait);
int uart_write_bytes(uart_port_t port, const void *bytes, size_t count);

#endif
