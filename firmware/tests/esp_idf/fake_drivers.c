/* The log, the system, NVS, the GPIOs, and an I2C bus with a screen that is lit or dark. */
#include <stdarg.h>

#include "fake_board.h"

#define DISPLAY_OFF 0xAE
#define DISPLAY_ON 0xAF

fake_board_t *fake_board;
static bool s_nvs_mounted;
static uint64_t s_pulled_up;

void fake_log(const char *tag, const char *format, ...)
{
    char line[200];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    size_t length = strlen(fake_board->log);
    snprintf(fake_board->log + length, sizeof fake_board->log - length, "%s: %s\n", tag, line);
}

const char *esp_err_to_name(esp_err_t error)
{
    return "ESP_FAIL";
}

const esp_app_desc_t *esp_app_get_description(void)
{
    static const esp_app_desc_t description = {.version = "test"};
    return &description;
}

void esp_restart(void)
{
    fake_board->restarts++;
}

void *heap_caps_aligned_alloc(size_t alignment, size_t size, uint32_t kind)
{
    return fake_board->no_memory ? NULL
                                 : aligned_alloc(alignment, (size + alignment - 1) & -alignment);
}

esp_err_t esp_pm_configure(const esp_pm_config_t *config)
{
    fake_board->power = *config;
    return ESP_OK;
}

esp_err_t esp_pm_lock_create(int kind, int argument, const char *name, esp_pm_lock_handle_t *lock)
{
    *lock = kind;
    return ESP_OK;
}

esp_err_t esp_pm_lock_acquire(esp_pm_lock_handle_t lock)
{
    fake_board->power.min_freq_mhz = fake_board->power.max_freq_mhz;
    return ESP_OK;
}

esp_err_t nvs_flash_init(void)
{
    s_nvs_mounted = !fake_board->nvs_unreadable;
    return s_nvs_mounted ? ESP_OK : ESP_ERR_NVS_NO_FREE_PAGES;
}

esp_err_t nvs_flash_erase(void)
{
    fake_board->nvs_unreadable = fake_board->nvs_blob_dropped = false;
    fake_board->nvs_bytes = 0;
    return ESP_OK;
}

esp_err_t nvs_open(const char *name, int mode, nvs_handle_t *handle)
{
    *handle = mode;
    if (!s_nvs_mounted) {
        return ESP_FAIL;
    }
    return mode == NVS_READONLY && fake_board->nvs_bytes == 0 ? ESP_ERR_NVS_NOT_FOUND : ESP_OK;
}

esp_err_t nvs_get_blob(nvs_handle_t handle, const char *key, void *bytes, size_t *size)
{
    if (fake_board->nvs_blob_dropped || *size < fake_board->nvs_bytes) {
        return ESP_FAIL;
    }
    memcpy(bytes, fake_board->nvs, *size = fake_board->nvs_bytes);
    return ESP_OK;
}

esp_err_t nvs_set_blob(nvs_handle_t handle, const char *key, const void *bytes, size_t size)
{
    CHECK(handle == NVS_READWRITE && size <= sizeof fake_board->nvs);
    memcpy(fake_board->nvs, bytes, fake_board->nvs_bytes = size);
    return fake_board->nvs_blob_dropped ? ESP_ERR_NVS_NOT_FOUND : ESP_OK;
}

esp_err_t nvs_commit(nvs_handle_t handle)
{
    return ESP_OK;
}

void nvs_close(nvs_handle_t handle)
{
}

esp_err_t gpio_config(const gpio_config_t *config)
{
    fake_board->outputs |= config->mode == GPIO_MODE_OUTPUT ? config->pin_bit_mask : 0;
    s_pulled_up |= config->pull_up_en ? config->pin_bit_mask : 0;
    return ESP_OK;
}

esp_err_t gpio_pullup_en(gpio_num_t pin)
{
    s_pulled_up |= 1ULL << pin;
    return ESP_OK;
}

esp_err_t gpio_set_level(gpio_num_t pin, uint32_t level)
{
    fake_board->levels = (fake_board->levels & ~(1ULL << pin)) | (uint64_t)level << pin;
    return ESP_OK;
}

int gpio_get_level(gpio_num_t pin)
{
    return s_pulled_up >> pin & 1 && !fake_board->button_pressed;
}

esp_err_t i2c_new_master_bus(const i2c_master_bus_config_t *config, i2c_master_bus_handle_t *bus)
{
    return ESP_OK;
}

esp_err_t i2c_master_bus_add_device(i2c_master_bus_handle_t bus, const i2c_device_config_t *config,
                                    i2c_master_dev_handle_t *device)
{
    return ESP_OK;
}

esp_err_t i2c_master_probe(i2c_master_bus_handle_t bus, uint16_t address, int timeout_ms)
{
    return fake_board->screen_missing ? ESP_FAIL : ESP_OK;
}

/* test_ssd1306.c has the controller's whole model. */
esp_err_t i2c_master_transmit(i2c_master_dev_handle_t device, const uint8_t *bytes, size_t count,
                              int timeout_ms)
{
    if (fake_board->screen_missing) {
        return ESP_FAIL;
    }
    fake_board->i2c_bytes += count;
    if (bytes[0] == 0) {
        fake_board->screen_lit |= memchr(bytes, DISPLAY_ON, count) != NULL;
        fake_board->screen_lit &= memchr(bytes, DISPLAY_OFF, count) == NULL;
    }
    return ESP_OK;
}
