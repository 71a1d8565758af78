#include "http.h"

#include <stdio.h>

#include "esp_crt_bundle.h"
#include "esp_heap_caps.h"
#include "esp_http_client.h"
#include "esp_log.h"

#define TIMEOUT_MS 15000
#define HEADER_BYTES 1024 /* the longest URL and token pass the default of 512 */

static const char *TAG = "upload";
static esp_http_client_handle_t s_client;

void http_hang_up(void)
{
    if (s_client != NULL) {
        esp_http_client_cleanup(s_client);
        s_client = NULL;
    }
}

static bool make_client(const ect_uplink_post_t *request)
{
    const esp_http_client_config_t config = {
        .url = request->url,
        .method = HTTP_METHOD_POST,
        .timeout_ms = TIMEOUT_MS,
        .buffer_size_tx = HEADER_BYTES,
        .crt_bundle_attach = esp_crt_bundle_attach,
    };
    char authorization[sizeof "Bearer " + ECT_UPLINK_TOKEN_MAX];
    snprintf(authorization, sizeof authorization, "Bearer %s", request->token);
    s_client = esp_http_client_init(&config);
    return s_client != NULL &&
           esp_http_client_set_header(s_client, "Authorization", authorization) == ESP_OK &&
           esp_http_client_set_header(s_client, "Content-Type", "application/octet-stream") ==
               ESP_OK;
}

/* Step by step, because esp_http_client_perform follows redirects and turns a 401 into an error. */
static int exchange(const ect_uplink_post_t *request, size_t *reply_size)
{
    int body_size = (int)request->body_size;
    int capacity = (int)request->reply_capacity;
    bool answered =
        (s_client != NULL || make_client(request)) &&
        esp_http_client_open(s_client, body_size) == ESP_OK &&
        esp_http_client_write(s_client, (const char *)request->body, body_size) == body_size &&
        esp_http_client_fetch_headers(s_client) >= 0;
    if (!answered) {
        http_hang_up();
        return -1;
    }
    int status = esp_http_client_get_status_code(s_client);
    int size = esp_http_client_read_response(s_client, (char *)request->reply, capacity);
    *reply_size = size > 0 ? (size_t)size : 0;
    /* The client would take what is left of this reply for the start of the next. */
    if (size >= capacity || !esp_http_client_is_complete_data_received(s_client)) {
        http_hang_up();
    }
    return status;
}

int http_post(const ect_uplink_post_t *request, size_t *reply_size)
{
    bool reused = s_client != NULL;
    int status = exchange(request, reply_size);
    if (status < 0 && reused) {
        /* The server may have closed an idle connection. It ignores a chunk that comes twice. */
        status = exchange(request, reply_size);
    }
    if (status < 0) {
        ESP_LOGW(TAG, "no reply; the largest free block is %u bytes",
                 (unsigned)heap_caps_get_largest_free_block(MALLOC_CAP_DEFAULT));
    }
    return status;
}
