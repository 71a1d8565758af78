/* Bluedroid as the radio of ect_dialer. Its callbacks run on Bluedroid's task and must not wait,
 * and what they are given lives only until they return: so they copy, and queue. */
#include "sensor.h"

#include <string.h>

#include "ect_dialer.h"
#include "esp_bt.h"
#include "esp_bt_main.h"
#include "esp_check.h"
#include "esp_gap_bt_api.h"
#include "esp_log.h"
#include "esp_random.h"
#include "esp_spp_api.h"
#include "freertos/FreeRTOS.h"
#include "freertos/queue.h"
#include "tasks.h"

#define SEARCH_LENGTH 8 /* in units of 1.28 s */
#define QUEUED_EVENTS 12
#define WAIT_MS 200

static const char *TAG = "sensor";
static ect_app_t *s_app;
static ect_dialer_t s_dialer;
static QueueHandle_t s_events;
static esp_bt_pin_code_t s_pin;
static uint8_t s_pin_length;

/* Written on Bluedroid's task alone. */
static volatile uint32_t s_handle; /* of the open connection, or zero */
static volatile uint32_t s_bytes_heard;
static volatile uint32_t s_dropped_events;

static void post(ect_radio_event_t event)
{
    if (xQueueSend(s_events, &event, 0) != pdTRUE) {
        s_dropped_events++;
    }
}

/* A newer bridge gives its name with its answer to the search; an older one when it is asked. */
static const uint8_t *name_in(const esp_bt_gap_dev_prop_t *property, size_t *length)
{
    if (property->type == ESP_BT_GAP_DEV_PROP_BDNAME) {
        *length = (size_t)property->len;
        return property->val;
    }
    if (property->type != ESP_BT_GAP_DEV_PROP_EIR) {
        return NULL;
    }
    uint8_t size = 0;
    const uint8_t *name =
        esp_bt_gap_resolve_eir_data(property->val, ESP_BT_EIR_TYPE_CMPL_LOCAL_NAME, &size);
    if (name == NULL) {
        name = esp_bt_gap_resolve_eir_data(property->val, ESP_BT_EIR_TYPE_SHORT_LOCAL_NAME, &size);
    }
    *length = size;
    return name;
}

static void post_seen(const esp_bt_gap_cb_param_t *param)
{
    for (int i = 0; i < param->disc_res.num_prop; i++) {
        size_t size = 0;
        const char *name = (const char *)name_in(&param->disc_res.prop[i], &size);
        if (name != NULL) {
            ect_radio_event_t event = {.kind = ECT_RADIO_SEEN, .name_length = strnlen(name, size)};
            memcpy(event.address, param->disc_res.bda, sizeof event.address);
            memcpy(event.name, name, size < sizeof event.name ? size : sizeof event.name);
            post(event);
        }
    }
}

static void on_gap_event(esp_bt_gap_cb_event_t event, esp_bt_gap_cb_param_t *param)
{
    switch (event) {
    case ESP_BT_GAP_DISC_RES_EVT:
        post_seen(param);
        break;
    case ESP_BT_GAP_DISC_STATE_CHANGED_EVT:
        if (param->disc_st_chg.state == ESP_BT_GAP_DISCOVERY_STOPPED) {
            post((ect_radio_event_t){.kind = ECT_RADIO_SEARCH_ENDED});
        }
        break;
    case ESP_BT_GAP_PIN_REQ_EVT:
        esp_bt_gap_pin_reply(param->pin_req.bda, s_pin_length > 0, s_pin_length, s_pin);
        break;
    case ESP_BT_GAP_AUTH_CMPL_EVT:
        if (param->auth_cmpl.stat != ESP_BT_STATUS_SUCCESS) {
            ESP_LOGW(TAG, "pairing failed (%d); is the PIN right?", param->auth_cmpl.stat);
            /* A bridge that has since paired with another device has forgotten our key. */
            esp_bt_gap_remove_bond_device(param->auth_cmpl.bda);
        }
        break;
    default:
        break;
    }
}

static void on_spp_event(esp_spp_cb_event_t event, esp_spp_cb_param_t *param)
{
    switch (event) {
    case ESP_SPP_DATA_IND_EVT:
        ect_app_receive_sensor(s_app, param->data_ind.data, param->data_ind.len);
        s_bytes_heard += param->data_ind.len;
        break;
    case ESP_SPP_DISCOVERY_COMP_EVT: {
        bool found = param->disc_comp.status == ESP_SPP_SUCCESS && param->disc_comp.scn_num > 0;
        post((ect_radio_event_t){.kind = ECT_RADIO_CHANNEL,
                                 .channel = found ? param->disc_comp.scn[0] : 0});
        break;
    }
    case ESP_SPP_CL_INIT_EVT:
        if (param->cl_init.status != ESP_SPP_SUCCESS && s_handle == 0) {
            post((ect_radio_event_t){.kind = ECT_RADIO_CLOSED});
        }
        break;
    case ESP_SPP_OPEN_EVT:
        if (param->open.status == ESP_SPP_SUCCESS) {
            s_handle = param->open.handle;
            post((ect_radio_event_t){.kind = ECT_RADIO_OPENED});
        } else if (s_handle == 0) {
            post((ect_radio_event_t){.kind = ECT_RADIO_CLOSED});
        }
        break;
    case ESP_SPP_CLOSE_EVT:
        /* A call that is not answered ends here too, with no ESP_SPP_OPEN_EVT before it. */
        if (s_handle == 0 || s_handle == param->close.handle) {
            s_handle = 0;
            post((ect_radio_event_t){.kind = ECT_RADIO_CLOSED});
        }
        break;
    default:
        break;
    }
}

static bool search(void *unused)
{
    return esp_bt_gap_start_discovery(ESP_BT_INQ_MODE_GENERAL_INQUIRY, SEARCH_LENGTH, 0) == ESP_OK;
}

static void stop_search(void *unused)
{
    esp_bt_gap_cancel_discovery();
}

/* These two copy the address and do not change it, though they do not say `const`. */
static bool look_up_channel(void *unused, const uint8_t *address)
{
    return esp_spp_start_discovery((uint8_t *)address) == ESP_OK;
}

static bool call(void *unused, const uint8_t *address, uint8_t channel)
{
    return esp_spp_connect(ESP_SPP_SEC_AUTHENTICATE | ESP_SPP_SEC_ENCRYPT, ESP_SPP_ROLE_MASTER,
                           channel, (uint8_t *)address) == ESP_OK;
}

static void hang_up(void *unused)
{
    uint32_t handle = s_handle;
    if (handle != 0) {
        esp_spp_disconnect(handle);
    }
}

/* So that the user can learn what to configure. Anyone nearby chooses these bytes. */
static void log_seen(const ect_radio_event_t *event)
{
    char name[sizeof event->name + 1] = "";
    for (size_t i = 0; i < event->name_length && i < sizeof event->name; i++) {
        name[i] = event->name[i] >= ' ' && event->name[i] <= '~' ? event->name[i] : '?';
    }
    ESP_LOGI(TAG, "in range: " ESP_BD_ADDR_STR " \"%s\"", ESP_BD_ADDR_HEX(event->address), name);
}

static void dial(void)
{
    ect_radio_event_t event;
    if (xQueueReceive(s_events, &event, pdMS_TO_TICKS(WAIT_MS)) == pdTRUE) {
        if (event.kind == ECT_RADIO_SEEN) {
            log_seen(&event);
        }
        ect_dialer_handle(&s_dialer, &event, clock_ms(NULL));
    }
    ect_dialer_poll(&s_dialer, s_bytes_heard, clock_ms(NULL));
    ect_app_set_link(s_app, ect_dialer_link(&s_dialer));
}

static esp_err_t start_bluetooth(void)
{
    esp_bt_controller_config_t controller = BT_CONTROLLER_INIT_CONFIG_DEFAULT();
    controller.mode = ESP_BT_MODE_CLASSIC_BT;
    esp_bluedroid_config_t host = BT_BLUEDROID_INIT_CONFIG_DEFAULT();
    host.ssp_en = false; /* so that every bridge pairs by its PIN, which needs no keyboard */
    const esp_spp_cfg_t spp = {.mode = ESP_SPP_MODE_CB};

    s_events = xQueueCreate(QUEUED_EVENTS, sizeof(ect_radio_event_t));
    ESP_RETURN_ON_FALSE(s_events != NULL, ESP_ERR_NO_MEM, TAG, "no memory");
    ESP_RETURN_ON_ERROR(esp_bt_controller_mem_release(ESP_BT_MODE_BLE), TAG, "BLE's memory");
    ESP_RETURN_ON_ERROR(esp_bt_controller_init(&controller), TAG, "controller init");
    ESP_RETURN_ON_ERROR(esp_bt_controller_enable(ESP_BT_MODE_CLASSIC_BT), TAG, "controller enable");
    ESP_RETURN_ON_ERROR(esp_bluedroid_init_with_cfg(&host), TAG, "Bluedroid init");
    ESP_RETURN_ON_ERROR(esp_bluedroid_enable(), TAG, "Bluedroid enable");
    ESP_RETURN_ON_ERROR(esp_bt_gap_register_callback(on_gap_event), TAG, "GAP callback");
    ESP_RETURN_ON_ERROR(esp_spp_register_callback(on_spp_event), TAG, "SPP callback");
    /* Bluedroid takes requests in order, so the dialer need not wait for ESP_SPP_INIT_EVT. */
    ESP_RETURN_ON_ERROR(esp_spp_enhanced_init(&spp), TAG, "SPP init");
    return esp_bt_gap_set_scan_mode(ESP_BT_NON_CONNECTABLE, ESP_BT_NON_DISCOVERABLE);
}

void sensor_start(ect_app_t *app, const ect_settings_t *settings)
{
    static const ect_radio_t radio = {
        .search = search,
        .look_up_channel = look_up_channel,
        .connect = call,
        .stop_search = stop_search,
        .hang_up = hang_up,
    };
    s_app = app;
    s_pin_length = (uint8_t)strnlen(settings->sensor_pin, sizeof s_pin);
    memcpy(s_pin, settings->sensor_pin, s_pin_length);
    ect_app_set_link(app, ECT_LINK_WAITING);

    esp_err_t error = start_bluetooth();
    if (error != ESP_OK) {
        ESP_LOGE(TAG, "Bluetooth did not start: %s", esp_err_to_name(error));
        return;
    }
    ect_dialer_init(&s_dialer, &radio, settings, esp_random(), clock_ms(NULL));
    task_start(TASK_SENSOR, dial);
}

void sensor_write_counters(ect_writer_t *counters)
{
    ect_counter_write(counters, "bluetooth_connections", s_dialer.connections);
    ect_counter_write(counters, "bluetooth_failures", s_dialer.failures);
    ect_counter_write(counters, "bluetooth_overflows", s_dropped_events);
}
