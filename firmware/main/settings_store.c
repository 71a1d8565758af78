#include "settings_store.h"

#include <stdbool.h>

#include "esp_log.h"
#include "nvs.h"
#include "nvs_flash.h"

#define NAMESPACE "ectopy"
#define KEY "settings"

static const char *TAG = "settings";
/* Such a partition is left as it is until the user stores new settings. It is then erased, since
 * NVS also fails to replace a blob of which it has dropped a part. */
static bool s_damaged;

void settings_store_open(void)
{
    esp_err_t error = nvs_flash_init();
    s_damaged = error != ESP_OK;
    if (s_damaged) {
        ESP_LOGE(TAG, "NVS is unreadable (%s); `ectopy configure` will erase it",
                 esp_err_to_name(error));
    }
}

int settings_store_load(void *unused, uint8_t *bytes, size_t capacity)
{
    nvs_handle_t handle;
    esp_err_t error = nvs_open(NAMESPACE, NVS_READONLY, &handle);
    if (error != ESP_OK) {
        return error == ESP_ERR_NVS_NOT_FOUND ? 0 : -1;
    }
    /* Only a save makes the namespace, so a missing key is one that NVS dropped for its CRC. */
    size_t size = capacity;
    error = nvs_get_blob(handle, KEY, bytes, &size);
    nvs_close(handle);
    s_damaged = error != ESP_OK;
    return s_damaged ? -1 : (int)size;
}

int settings_store_save(void *unused, const uint8_t *bytes, size_t count)
{
    if (s_damaged && nvs_flash_erase() == ESP_OK) {
        s_damaged = nvs_flash_init() != ESP_OK;
    }
    nvs_handle_t handle;
    esp_err_t error = nvs_open(NAMESPACE, NVS_READWRITE, &handle);
    if (error == ESP_OK) {
        /* NVS writes the new blob whole before it lets go of the old one. */
        error = nvs_set_blob(handle, KEY, bytes, count);
        error = error == ESP_OK ? nvs_commit(handle) : error;
        nvs_close(handle);
    }
    if (error != ESP_OK) {
        ESP_LOGE(TAG, "not stored: %s", esp_err_to_name(error));
    }
    return error == ESP_OK ? 0 : -1;
}
